"""The JSON answer of /compress holds the same frames as a container. This converts both ways."""

import base64
import io
import zlib
from contextlib import suppress
from dataclasses import replace

from codes.running.plan import Report
from core.bits import Bits
from core.container import (
    DIGEST_BYTES,
    MALFORMED,
    VERSION,
    CodePart,
    End,
    Frame,
    Segment,
    code_parts,
    parse_layout,
    read_frames,
    serialise,
)
from core.container.layout import ArrayLayout
from core.container.summary import summarise
from core.errors import DamagedDataError
from service.api.reading.schemas import (
    ArrayInfo,
    CompressAnswer,
    Compressed,
    SegmentInfo,
    WarningInfo,
)
from service.text_forms import parse_base64, parse_json

_FORMS = {b"V": "values", b"P": "picture"}


def to_json(container: bytes, report: Report) -> bytes:
    answer = to_answer(list(read_frames(io.BytesIO(container))), report)
    return answer.model_dump_json(exclude_none=True).encode()


def frames_in_json(body: bytes, max_depth: int) -> list[Frame]:
    return to_frames(Compressed.check(parse_json(body, max_depth)))


def to_answer(frames: list[Frame], report: Report) -> CompressAnswer:
    segments = [frame for frame in frames if isinstance(frame, Segment)]
    summary = summarise(frames)
    end = frames[-1]
    assert isinstance(end, End)
    info, counts = Bits.join([segment.info for segment in segments]), report.tally.counts
    carried = b"".join(frame.data for frame in frames if isinstance(frame, CodePart))
    figures = report.figures()
    return CompressAnswer(
        format=VERSION,
        info_bits=base64.b64encode(info.data).decode(),
        info_length=len(info),
        length=summary.length,
        segments=[
            SegmentInfo(code=each.code_id, length=each.length, info_length=len(each.info))
            for each in segments
        ],
        array=_array_info(summary.layout) if summary.layout else None,
        carried_code=base64.b64encode(carried).decode() if "code_share" in figures else None,
        checksum=f"{end.digest.hex()}{zlib.crc32(info.data):08x}",
        shannon_distortion=summary.shannon_distortion,
        iterations=counts.iterations,
        trials=counts.trials,
        repairs=counts.repairs,
        warnings=WarningInfo.of(report.caveats),
        **figures,
    )


def to_frames(answer: Compressed) -> list[Frame]:
    if answer.format != VERSION:
        raise DamagedDataError(
            f"the answer is damaged, or its format {answer.format} needs a later release of"
            " nearcode"
        )
    data, checksum = parse_base64(answer.info_bits, "info_bits"), bytes.fromhex(answer.checksum)
    if zlib.crc32(data) != int.from_bytes(checksum[DIGEST_BYTES:]):
        raise DamagedDataError("info_bits is damaged or truncated: it fails its checksum")
    try:
        info = Bits(data, answer.info_length)
    except ValueError:
        raise DamagedDataError("info_length does not match info_bits") from None
    if (answer.length, len(info)) != (
        sum(s.length for s in answer.segments),
        sum(s.info_length for s in answer.segments),
    ):
        raise DamagedDataError("the segments do not add up to length and info_length")

    frames: list[Frame] = [_layout(answer.array)] if answer.array else []
    frames += code_parts(parse_base64(answer.carried_code or "", "carried_code"))
    start = 0
    for segment in answer.segments:
        frames.append(
            Segment(segment.code, segment.length, info[start : start + segment.info_length])
        )
        start += segment.info_length
    return [*frames, End(answer.length, checksum[:DIGEST_BYTES])]


def _array_info(layout: ArrayLayout) -> ArrayInfo:
    kind, payload = serialise(layout)
    form = {_FORMS[kind]: base64.b64encode(payload).decode()} if layout.form else {}
    return ArrayInfo(dtype=layout.dtype, shape=list(layout.shape), **form)


def _layout(array: ArrayInfo) -> ArrayLayout:
    plain = ArrayLayout(array.dtype, tuple(array.shape))
    for kind, name in _FORMS.items():
        if (text := getattr(array, name)) is not None:
            payload = parse_base64(text, f"array.{name}")
            with suppress(*MALFORMED):
                if replace(layout := parse_layout(kind, payload), form=None) == plain:
                    return layout
            raise DamagedDataError(f"array.{name} is damaged, or disagrees with dtype and shape")
    return plain
