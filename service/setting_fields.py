"""The settings of `nearcode serve`, apart from where they are read, which help does not need."""

import os
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from codes.cpus import available_cpus

MIB = 1 << 20


class SettingFields(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    host: str = Field("127.0.0.1", description="Address to listen on.")
    port: int = Field(8000, ge=0, le=65535, description="Port to listen on.")
    workers: int = Field(
        default_factory=available_cpus,
        ge=1,
        le=1024,
        description="Encoder threads. By default, one for each CPU.",
    )
    max_queue: int = Field(
        16, ge=0, description="Requests accepted beyond one for each worker. More get 503."
    )
    max_body_bytes: int = Field(
        32 * MIB, ge=1, description="Largest request body, before and after gzip."
    )
    max_json_depth: int = Field(8, ge=3, le=100, description="Deepest nesting of a JSON body.")
    max_decompressed_bytes: int = Field(
        128 * MIB, ge=1, description="Largest restored data, picture or answer of a search."
    )
    max_unsent_bytes: int = Field(
        16 * MIB, ge=0, description="Answers held for slow readers before they take up slots."
    )
    max_rbp_iterations: int = Field(
        10_000, ge=1, description="Largest rbp.max_iterations times rbp.max_trials."
    )
    max_rbp_trials: int = Field(20, ge=1, description="Largest rbp.max_trials.")
    max_work_seconds: float | None = Field(
        None, gt=0, description="Most CPU time that a request may take."
    )
    deadline_seconds: float = Field(
        120,
        gt=0,
        le=1e6,
        description="Time for a request, upload included, and again for reading its answer.",
    )
    api_key: str | None = Field(
        None, min_length=1, repr=False, description="Bearer token that callers must send."
    )
    codes_dir: Path | None = Field(
        None, description="Folder of further codes, from `nearcode codes`."
    )
    codes_writable: bool = Field(
        False, description="Let callers fit and add codes, which are kept in that folder."
    )
    max_codes: int = Field(256, ge=1, description="Most codes that callers may fill it with.")
    max_codes_bytes: int = Field(256 * MIB, ge=1, description="Largest size of those together.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="Least severe messages to log."
    )

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: object) -> object:
        """Kubernetes sets NEARCODE_PORT=tcp://… for a Service of that name. It is not our port."""
        is_link = isinstance(port, str) and port.startswith("tcp://")
        return cls.model_fields["port"].default if is_link else port

    @model_validator(mode="after")
    def _check_writable(self) -> Self:
        """Refuse a folder that cannot be written now, and not after a caller's fit."""
        is_writable = self.codes_dir and os.access(self.codes_dir, os.W_OK | os.X_OK)
        if self.codes_writable and not is_writable:
            raise ValueError(
                "NEARCODE_CODES_WRITABLE needs NEARCODE_CODES_DIR, a folder that exists and that"
                " this user may write to"
            )
        return self
