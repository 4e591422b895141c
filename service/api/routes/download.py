"""Binary answers. Each names a file, or /docs would show it as text and save it damaged."""

from collections.abc import Mapping

from fastapi import Response

from service.api.reading.body import BYTES, NPY


def download(content: bytes, name: str, headers: Mapping[str, str] | None = None) -> Response:
    """Return an answer that a browser saves as `name`, whose suffix gives the media type."""
    disposition = {"Content-Disposition": f'attachment; filename="{name}"'}
    media_type = NPY if name.endswith(".npy") else BYTES
    return Response(content, headers={**(headers or {}), **disposition}, media_type=media_type)
