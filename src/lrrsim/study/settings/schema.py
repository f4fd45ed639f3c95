"""This module makes a JSON schema of the settings, for editors and Snakemake's catalog.

`make schema` writes it to workflow/schemas/. The settings are checked by their models, and not
by this.
"""

from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema

from .keys import Settings


class _AsUsersWrite(GenerateJsonSchema):
    """This describes a list as the settings take it: a single value may stand for one."""

    def tuple_schema(self, schema: Any) -> dict[str, Any]:
        as_a_list = super().tuple_schema(schema)
        return {"anyOf": [as_a_list, as_a_list["items"]]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text() -> str:
    """Return the schema as YAML."""
    schema = Settings.model_json_schema(schema_generator=_AsUsersWrite)
    schema = {"$schema": _AsUsersWrite.schema_dialect} | schema
    text = yaml.safe_dump(schema, sort_keys=False, allow_unicode=True, width=100)
    return f"# `make schema` writes this file from the settings' models.\n{text}"


if __name__ == "__main__":
    print(schema_text(), end="")
