"""Flags that several commands share, and flags made from the fields of a model."""

import inspect
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from pydantic import BaseModel

from codes.option_fields import OptionFields
from codes.options import Family, Metric, is_rbp_id

Input = Annotated[
    Path,
    typer.Argument(
        metavar="IN",
        help="A file, a folder of Parquet files, or - for standard input.",
        allow_dash=True,
    ),
]
Force = Annotated[bool, typer.Option("--force", "-f", help="Overwrite the output if it exists.")]
AsJson = Annotated[bool, typer.Option("--json", help="Report as JSON.")]
Url = Annotated[
    str | None, typer.Option(help="Use the service at this URL, with the key in NEARCODE_API_KEY.")
]
Timeout = Annotated[
    float,
    typer.Option(min=0.001, max=1e6, help="With --url: seconds to wait for a healthy service."),
]
DEFAULT_TIMEOUT = 3600
CodesDir = Annotated[
    Path | None, typer.Option(envvar="NEARCODE_CODES_DIR", help="A folder of further codes.")
]
Column = Annotated[
    str | None,
    typer.Option(help="The column of vectors in a Parquet file, if it has more than one."),
]
ColumnCode = Annotated[
    str | None,
    typer.Option(help="The code's id: for a .npy of bare rows, or a column that has lost it."),
]
QuerySample = Annotated[
    Path | None,
    typer.Option(help="Real queries, as .npy or Parquet, to fit for. Default: the rows stand in."),
]
MetricFlag = Annotated[
    Metric, typer.Option(case_sensitive=False, help="l2 is the Euclidean distance.")
]

Command = Callable[..., None]


def asks_for_vectors(options: OptionFields) -> bool:
    """Return whether the options mean a Parquet file's column of vectors, and not its bytes."""
    names_vector_code = options.code is not None and not is_rbp_id(options.code)
    has_own_option = (options.bytes, options.metric, options.min_recall) != (None, None, None)
    return options.family == Family.VECTOR or has_own_option or names_vector_code


def with_flags_of(model: type[BaseModel], env_prefix: str = "") -> Callable[[Command], Command]:
    """Replace a command's `**fields` by one flag for each field of `model`.

    The flags are text or switches and default to None, so the model alone checks them and supplies
    defaults.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        parameters = [
            each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD
        ]
        for name, field in model.model_fields.items():
            is_switch, flag = field.annotation is bool, name.replace("_", "-")
            has_default = not (field.default is None or field.default_factory or is_switch)
            default = f" Default: {field.default}." if has_default else ""
            option = typer.Option(
                None,
                f"--{flag}/--no-{flag}" if is_switch else f"--{flag}",
                help=" ".join(f"{field.description}{default}".split()),
                metavar=_choices(field.annotation) or "VALUE",
                envvar=f"{env_prefix}{name.upper()}" if env_prefix else None,
            )
            kind = bool | None if is_switch else str | None
            parameters.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=kind
                )
            )
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def _choices(annotation: Any) -> str:
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return "|".join(member.value for member in annotation)
    return (
        annotation
        if isinstance(annotation, str)
        else "|".join(filter(None, map(_choices, get_args(annotation))))
    )
