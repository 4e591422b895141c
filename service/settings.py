"""Settings of `nearcode serve`. Each is a flag, and an environment variable under NEARCODE_."""

from pydantic_settings import BaseSettings, SettingsConfigDict

from codes.cpus import available_cpus
from service.setting_fields import SettingFields

__all__ = ["Settings", "available_cpus"]


class Settings(SettingFields, BaseSettings):
    model_config = SettingsConfigDict(env_prefix="NEARCODE_", env_ignore_empty=True)
