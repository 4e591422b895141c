"""The code `adaptive`: context-adaptive binary arithmetic coding, lossless or after bit flipping.

Sequences and pictures are predicted from a template of earlier bits, as in JBIG (ITU-T T.82) and
Langdon and Rissanen (1981). Tables are predicted by online logistic regression. Unlike `passes`, it
stores no weights: the decoder learns them from the same bits. To go just below the lossless size,
the encoder first flips costly bits greedily, after Martins and Forchhammer (1999).

    decode (frozen)  code: header -> scan -> context_model (with estimators) or logistic_model
    encode           encoder: header_search -> flipping -> code, which runs the same scan

Both models code through `scan_state`. `patterns` and `correlation` are quick statistics, for
`flipping` and for model selection in `codes.adaptive`. The format is in docs/format/adaptive.md.
"""
