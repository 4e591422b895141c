"""Binary answers. Each names a file, or /docs would show it as text and save it damaged."""

from collections.abc import Mapping

from fastapi import Response

from service.api.reading.body import BYTES, NPY, PICTURES

_MEDIA_TYPES = {"npy": NPY, **PICTURES}


def download(content: bytes, name: str, headers: Mapping[str, str] | None = None) -> Response:
    """Return an answer that a browser saves as `name`, whose suffix gives the media type."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2], BYTES)
    return Response(content, headers={**(headers or {}), **disposition}, media_type=media_type)
