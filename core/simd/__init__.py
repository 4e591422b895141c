"""Operations on vector registers, which the kernels are written in.

A vector is a fixed number of lanes of one type, with the operators + - * & ^ << >>. A scalar may
stand on the right of each, and integers wrap. LLVM splits a vector over the registers that the
processor has. An operation that names an instruction also has a portable form, with the same
result. Only kernels can call these operations.
"""
