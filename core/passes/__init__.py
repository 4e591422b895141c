"""The code `passes`: hierarchical, entropy-coded trellis quantisation of bits with memory.

A Viterbi search settles a bit only long after it, so a bit cannot be predicted from the one just
before. The positions are therefore split into passes, coarse to fine, as in Howard and Vitter's
multi-level progressive (MLP) coder. Each pass is predicted from what the earlier ones restored, by
a stored logistic regression. A trellis search minimises its rate + slope * distortion, as in
entropy-constrained trellis-coded quantisation (Fischer and Wang, 1992). The encoder fits the model
by the alternation of Blahut and Arimoto (1972). The combination is our own.

    decode (frozen)  code: model -> layout -> for each pass, prediction -> labels -> stream
    encode           encoder: structure -> blahut_arimoto -> rate_control -> viterbi -> stream
    fit one pass     pass_state: regression -> corrections -> ideal_code, and back by extrinsic

`logistic` and `slope` hold the encoder's arithmetic. The format is in docs/format/passes.md.
"""
