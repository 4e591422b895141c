"""What a request to /compress holds, once its text is parsed: bytes, arrays and options."""

import io
from dataclasses import dataclass, replace

from codes.operations.compress import source_in
from codes.option_fields import FlatOptions, ReadAs
from core.bits import Bits
from core.errors import Caveat, InvalidInputError
from core.source import Source, readers
from core.source.flat_array import FlatArray
from core.source.weights_file import read_weights
from core.stopping import StoppableFile
from service.api.reading.body import array_part, multipart_upload
from service.api.reading.schemas import CompressRequest
from service.api.reading.vector_schemas import queries_in_json
from service.text_forms import doubt_base64, parse_base64, parse_bits, parse_json


@dataclass(frozen=True)
class Submission:
    """A source with its options. Unlike a `Source`, it can be passed between processes."""

    content: bytes | Bits
    """A file, or the bits of the JSON field `bits`."""
    options: FlatOptions
    weights: FlatArray | None = None
    caveats: tuple[Caveat, ...] = ()
    must_be_npy: bool = False
    queries: FlatArray | None = None

    def source(self, max_picture_bytes: int | None = None) -> Source:
        if isinstance(self.content, Bits):
            data = FlatArray.of_bytes(io.BytesIO(self.content.data))
            source = Source(len(self.content), readers.packed(data))
        else:
            file = StoppableFile(self.content)  # Pillow can read a header for seconds.
            source = source_in(file, self.options, None, self.must_be_npy, max_picture_bytes)
        source = replace(source, caveats=source.caveats + self.caveats)
        return source.weighted(self.weights) if self.weights else source


def from_json(body: bytes, max_depth: int, query: FlatOptions) -> Submission:
    given = CompressRequest.check(parse_json(body, max_depth)).given()
    data, bits, weights = (given.pop(name, None) for name in ("data", "bits", "weights"))
    queries = queries_in_json(given.pop("queries", None))
    if (data is None) == (bits is None):
        raise InvalidInputError("give exactly one of data (base64) and bits (0 and 1)")
    if "rbp" in given:
        given |= given.pop("rbp").given()
    options = query.merged(given)
    if data is not None:
        doubts = () if options.read_as else doubt_base64(data)
        return Submission(parse_base64(data, "data"), options, weights, doubts, queries=queries)
    if options.read_as in (None, ReadAs.BYTES):
        return Submission(parse_bits(bits), options, weights, queries=queries)
    return Submission(bits.encode("ascii", "replace"), options, weights, queries=queries)


def from_multipart(
    body: bytes, content_type: str, query: FlatOptions, max_picture_bytes: int | None = None
) -> Submission:
    upload, parts = multipart_upload(content_type, body)
    weights = parts.pop("weights", None)
    queries = array_part(parts, "queries") if "queries" in parts else None
    fields = {name: value.decode("latin-1") for name, value in parts.items()}
    submission = Submission(
        upload, query.merged(FlatOptions.check(fields).given()), queries=queries
    )
    if weights is None:
        return submission
    length = submission.source(max_picture_bytes).length
    return replace(submission, weights=read_weights(io.BytesIO(weights), length))
