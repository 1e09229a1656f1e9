"""A config as YAML, and the config format as a JSON Schema."""

import io
from typing import Any

from pydantic.json_schema import GenerateJsonSchema
from ruamel.yaml import YAML
from ruamel.yaml.representer import SafeRepresenter

from chfem.config.root import Config


class _Representer(SafeRepresenter):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Any) -> Any:
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)

    def represent_float(self, data: Any) -> Any:
        # With the point, YAML 1.1 readers such as PyYAML see a number too.
        text = repr(data) if "." in repr(data) else repr(data).replace("e", ".0e")
        return self.represent_scalar("tag:yaml.org,2002:float", text)

    def represent_none(self, data: Any) -> Any:
        return self.represent_scalar("tag:yaml.org,2002:null", "null")

    def represent_str(self, data: Any) -> Any:
        # The reader takes tRue for true, and mends no-break spaces unless they are escaped.
        quoted = data.lower() in ("true", "false", "null") or not data.isprintable()
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"' if quoted else None)


_Representer.add_representer(list, _Representer.represent_list)
_Representer.add_representer(type(None), _Representer.represent_none)
_Representer.add_representer(float, _Representer.represent_float)
_Representer.add_representer(str, _Representer.represent_str)


def dump_config(config: Config) -> str:
    """YAML with every setting resolved. Loading it gives an equal Config."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Representer
    yaml.default_flow_style = False
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.width = 1_000_000
    text = io.StringIO()
    yaml.dump(config.model_dump(mode="json"), text)
    return text.getvalue()


class _SchemaGenerator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> dict[str, Any]:
        """Whatever has a default may be null, as is a section with every line commented out."""
        result = super().default_schema(schema)
        if {"type": "null"} in result.get("anyOf", ()):
            return result
        default = result.pop("default")
        shown = {} if "$ref" in result else {"default": default}
        return {"anyOf": [result, {"type": "null"}], **shown}


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a config file, for editors."""
    schema = Config.model_json_schema(schema_generator=_SchemaGenerator)
    return {"$schema": _SchemaGenerator.schema_dialect, **schema, "title": "chfem config"}
