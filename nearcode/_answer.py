"""Reads a service's answers, and refuses what a sign-in page or a cache has put in their place."""

import hashlib
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nearcode._arrays import array_in
from nearcode._errors import NearcodeWarning, ServiceError
from nearcode._results import Compressed, Ranking

_CONTAINER_MAGIC = b"\x89NCZ"


def wrong_answer(service: str, wanted: str) -> ServiceError:
    return ServiceError(
        f"what {service} answered is not {wanted}. Is it a nearcode service of this release, with"
        " no sign-in page or cache in front of it?"
    )


@dataclass(frozen=True)
class Answer:
    service: str
    headers: Mapping[str, str]
    """Their names match in any case."""
    body: io.BytesIO

    def json(self, wanted: str, field: str) -> dict[str, Any]:
        """Return the body as an object that has this field."""
        with suppress(ValueError):
            if isinstance(value := json.loads(self.body.getvalue()), dict) and field in value:
                return value
        raise wrong_answer(self.service, wanted)

    def array(self, shape: tuple[int, ...] | None = None) -> NDArray[Any]:
        with suppress(ValueError):
            if shape in (None, (array := array_in(self.body)).shape):
                return array
        raise wrong_answer(self.service, "the array that was asked for")

    def compressed(self) -> Compressed:
        def figure(name: str) -> str | None:
            return self.headers.get(f"Nearcode-{name.replace('_', '-')}")

        with suppress(TypeError, ValueError):
            if (data := self.body.getvalue()).startswith(_CONTAINER_MAGIC):
                return Compressed._of(data, figure, self.warnings())
        raise wrong_answer(self.service, "a container with its Nearcode-… headers")

    def restored(self, raw: bool) -> Any:
        media = self.headers.get("Content-Type", "").partition(";")[0]
        if not media or media.startswith("text/") or media.endswith("json"):
            raise wrong_answer(self.service, "restored data")
        return self.array() if media == "application/x-npy" and not raw else self.body.getvalue()

    def alist(self, code_id: str) -> str:
        """Return the body as alist text, once its hash is seen to match the code's id."""
        if code_id.endswith(hashlib.sha256(self.body.getvalue()).hexdigest()[:8]):
            return self.body.getvalue().decode()
        raise wrong_answer(self.service, "the matrix of this code")

    def ranking(self) -> Ranking:
        found = self.json("a ranking", "indices")
        indices, scores = np.array(found["indices"], np.int64), np.array(found["scores"], float)
        scores[indices < 0] = np.inf if self.headers.get("Nearcode-Metric") == "l2" else -np.inf
        return (
            Ranking(indices, scores)
            if len(indices)
            else Ranking(indices.reshape(0, 0), scores.reshape(0, 0))
        )

    def warnings(self) -> list[NearcodeWarning]:
        """Return the warnings, or just their codes if a proxy has dropped or cut the details."""
        try:
            details = json.loads(self.headers["Nearcode-Warning-Details"])
            return [NearcodeWarning(str(each["code"]), str(each["message"])) for each in details]
        except (KeyError, ValueError, TypeError):
            codes = filter(
                None, map(str.strip, self.headers.get("Nearcode-Warnings", "").split(","))
            )
            return [
                NearcodeWarning(code, "the service's manual explains this code") for code in codes
            ]
