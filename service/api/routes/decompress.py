"""POST /decompress."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from codes.operations.decompress import restore_bits, restore_file
from codes.validation import ANY_CASE, Closed
from core.bits import Bits
from core.container import Frame, read_frames
from core.container.summary import summarise
from core.errors import InvalidInputError
from core.stopping import StoppableFile, checkpoint
from service.api.admission.gate import Ticket
from service.api.problems import documented
from service.api.reading.body import BYTES, JSON, MULTIPART, media_type, multipart_upload
from service.api.reading.json_form import frames_in_json
from service.api.reading.offload import offload
from service.api.reading.query import without_conflicts
from service.api.reading.schemas import RestoredBits, RestoredData
from service.api.routes.download import download
from service.api.routes.openapi import DECOMPRESS_BODY, FILE_ANSWER
from service.api.routes.work_limits import check_restored_size, metered
from service.api.state import CurrentService

router = APIRouter(tags=["Compression"])


class OutputChoice(Closed):
    output: Annotated[Literal["data", "bits"], ANY_CASE] | None = None
    """Answer in JSON, with base64 `data` or with a string of `bits`."""


@router.post(
    "/decompress",
    operation_id="decompress",
    summary="Restore what /compress returned",
    response_model=RestoredData | RestoredBits,
    responses={200: FILE_ANSWER} | documented(408, 413, 415, 422, 503, 504),
    openapi_extra=DECOMPRESS_BODY,
    dependencies=[without_conflicts(OutputChoice)],
)
async def decompress_route(
    request: Request, query: Annotated[OutputChoice, Query()], service: CurrentService
) -> Response:
    """Post the JSON answer of /compress back unchanged, or send a `.ncz` container for the file."""
    media = media_type(request, (JSON, BYTES, MULTIPART))
    settings = service.settings
    lookup = service.registry.code

    def open_frames(body: bytes) -> Callable[[], Iterable[Frame]]:
        if media == JSON:
            frames = offload(len(body), frames_in_json, body, settings.max_json_depth)
            return lambda: _while_wanted(frames)
        if media == MULTIPART:
            body = offload(len(body), _only_part, request.headers["content-type"], body)
        return lambda: read_frames(StoppableFile(body))

    def work(body: bytes, _: Ticket) -> Response:
        frames = open_frames(body)
        summary = summarise(frames())
        size = summary.length if query.output == "bits" else summary.restored_bytes
        check_restored_size(size, settings)
        if query.output == "bits":
            pieces = restore_bits(frames(), lookup)
            data = _joined(piece.data for piece in pieces if isinstance(piece, Bits))
            answer = Response(offload(size, _bits_as_json, data, summary.length), media_type=JSON)
        elif media == JSON or query.output:
            data = _joined(restore_file(frames(), lookup))
            answer = Response(offload(size, _data_as_json, data, summary.length), media_type=JSON)
        else:
            data = _joined(restore_file(frames(), lookup))
            answer = download(data, f"restored{summary.suffix}")
        service.metrics.restored_bits.inc(summary.length)
        return answer

    return await service.decompress_gate.run(request, metered(work, service.settings))


def _only_part(content_type: str, body: bytes) -> bytes:
    container, others = multipart_upload(content_type, body)
    if others:
        raise InvalidInputError("the upload must have only one part, named file")
    return container


def _while_wanted(frames: Iterable[Frame]) -> Iterator[Frame]:
    for frame in frames:
        checkpoint()
        yield frame


def _joined(pieces: Iterable[bytes]) -> bytes:
    """Join the pieces without holding them all, as `bytes.join` would for a million of them."""
    file = io.BytesIO()
    for piece in pieces:
        file.write(piece)
    return file.getvalue()


def _bits_as_json(data: bytes, length: int) -> bytes:
    digits = (Bits(data, length).unpack() + ord("0")).tobytes().decode()
    return RestoredBits(bits=digits, length=length).model_dump_json().encode()


def _data_as_json(data: bytes, length: int) -> bytes:
    answer = RestoredData(data=base64.b64encode(data).decode(), length=length)
    return answer.model_dump_json().encode()
