"""Rows and queries from public models, which are downloaded by name from Hugging Face."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from pydoc_data.topics import topics
from typing import Any

import numpy as np

from core.vector.row_code import Rows

_CONTEXT, _HEADS = 128, 12


def token_table(model: str) -> Rows:
    """Return the model's input embeddings, less the first 1,000, which BERT keeps unused."""
    with _weights(model) as weights:
        (name,) = (key for key in weights.keys() if "word_embeddings" in key or "wte" in key)  # noqa: SIM118
        return weights.get_tensor(name)[1000:].astype(np.float32)


def last_hidden_states(model: str, count: int) -> Rows:
    """Run a GPT-2 on Python's reference manual. It predicts the token that a state ranks first."""
    vocabulary = json.loads(Path(_download(model, "vocab.json")).read_text())
    texts = (list(islice(_tokens(text, vocabulary), _CONTEXT)) for text in topics.values())
    tokens = np.array([ids for ids in texts if len(ids) == _CONTEXT])
    tokens = tokens[: -(-count // _CONTEXT)]
    with _weights(model) as weights:
        names = {name.removeprefix("transformer."): name for name in weights.keys()}  # noqa: SIM118

        def tensor(name: str) -> Rows:
            return weights.get_tensor(names[name])

        def affine(values: Rows, name: str) -> Rows:
            return values @ tensor(f"{name}.weight") + tensor(f"{name}.bias")

        def normalised(values: Rows, name: str) -> Rows:
            values = values - values.mean(axis=-1, keepdims=True)
            values /= np.sqrt(values.var(axis=-1, keepdims=True) + 1e-5)
            return values * tensor(f"{name}.weight") + tensor(f"{name}.bias")

        states = tensor("wte.weight")[tokens] + tensor("wpe.weight")[:_CONTEXT]
        for layer in sorted({int(name.split(".")[1]) for name in names if name.startswith("h.")}):
            mixed = _attention(
                affine(normalised(states, f"h.{layer}.ln_1"), f"h.{layer}.attn.c_attn")
            )
            states += affine(mixed, f"h.{layer}.attn.c_proj")
            wide = affine(normalised(states, f"h.{layer}.ln_2"), f"h.{layer}.mlp.c_fc")
            states += affine(_gelu(wide), f"h.{layer}.mlp.c_proj")
        return normalised(states, "ln_f").reshape(-1, states.shape[-1])[:count]


def _download(model: str, name: str) -> str:
    from huggingface_hub import hf_hub_download

    return hf_hub_download(model, name)


def _weights(model: str) -> Any:
    from safetensors import safe_open

    return safe_open(_download(model, "model.safetensors"), "np")


def _tokens(text: str, vocabulary: dict[str, int]) -> Iterator[int]:
    """Take the longest token again and again, which is nearly what GPT-2's tokeniser does."""
    for word in re.findall(r"[A-Za-z,.]+", text):
        rest = f"Ġ{word}"
        while rest:
            token = next(rest[:end] for end in range(len(rest), 0, -1) if rest[:end] in vocabulary)
            yield vocabulary[token]
            rest = rest[len(token) :]


def _attention(projected: Rows) -> Rows:
    """Take texts x tokens x (query, key and value) to what causal attention makes of them."""
    texts, tokens, _ = projected.shape
    queries, keys, values = projected.reshape(texts, tokens, 3, _HEADS, -1).transpose(2, 0, 3, 1, 4)
    scores = queries @ keys.swapaxes(2, 3) / keys.shape[-1] ** 0.5
    scores[..., ~np.tri(tokens, dtype=bool)] = -np.inf
    shares = np.exp(scores - scores.max(axis=-1, keepdims=True))
    mixed = shares / shares.sum(axis=-1, keepdims=True) @ values
    return mixed.swapaxes(1, 2).reshape(texts, tokens, -1)


def _gelu(values: Rows) -> Rows:
    return (
        values / 2 * (1 + np.tanh((2 / np.pi) ** 0.5 * values * (1 + 0.044715 * values * values)))
    )
