"""POST /decompress."""

import base64
import io
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from core.bits import Bits
from core.container import Frame, read_frames
from core.container.summary import summarise
from core.errors import InvalidInputError
from core.restore import restore_bits, restore_file
from service.api.admission.gate import Ticket
from service.api.admission.work_limits import check_restored_size
from service.api.problems import documented
from service.api.reading.body import BYTES, JSON, MULTIPART, NPY, media_type, multipart_parts
from service.api.reading.json_form import to_frames
from service.api.reading.query import without_conflicts
from service.api.reading.schemas import Compressed, RestoredBits, RestoredData
from service.api.routes.openapi import DECOMPRESS_BODY, FILE_ANSWER
from service.api.state import CurrentService
from service.text_forms import parse_json
from service.validation import ANY_CASE, Closed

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
            frames = to_frames(Compressed.check(parse_json(body, settings.max_json_depth)))
            return lambda: frames
        container, others = multipart_parts(request, body) if media == MULTIPART else (body, {})
        if others:
            raise InvalidInputError("the upload must have only one part, named file")
        return lambda: read_frames(io.BytesIO(container))

    def work(body: bytes, ticket: Ticket) -> Response:
        frames = open_frames(body)
        summary = summarise(_while_wanted(frames(), ticket))
        size = summary.length if query.output == "bits" else summary.restored_bytes
        check_restored_size(size, settings)
        wanted = _while_wanted(frames(), ticket)
        if query.output == "bits":
            pieces = (
                piece.unpack() + ord("0")
                for piece in restore_bits(wanted, lookup)
                if isinstance(piece, Bits)
            )
            bits = "".join(piece.tobytes().decode() for piece in pieces)
            answer = Response(
                RestoredBits(bits=bits, length=summary.length).model_dump_json(), media_type=JSON
            )
        elif media == JSON or query.output:
            data = base64.b64encode(b"".join(restore_file(wanted, lookup))).decode()
            answer = Response(
                RestoredData(data=data, length=summary.length).model_dump_json(), media_type=JSON
            )
        else:
            answer = Response(
                b"".join(restore_file(wanted, lookup)), media_type=NPY if summary.layout else BYTES
            )
        service.metrics.restored_bits.inc(summary.length)
        return answer

    return await service.decompress_gate.run(request, work)


def _while_wanted(frames: Iterable[Frame], ticket: Ticket) -> Iterator[Frame]:
    for frame in frames:
        ticket.stop.raise_if_set()
        yield frame
