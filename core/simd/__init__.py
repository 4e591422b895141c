"""Operations on vector registers, which the kernels are written in."""
