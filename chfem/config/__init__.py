"""A run's settings: read from YAML or a dict, validated once, then frozen."""

from chfem.config.document import Document, read_yaml
from chfem.config.export import dump_config, json_schema
from chfem.config.load import load_config
from chfem.config.problem import InitialConfig, MeshConfig, ModelConfig, WallConfig
from chfem.config.root import Config
from chfem.config.running import CheckpointConfig, OutputConfig, SolverConfig, TimeConfig

__all__ = [
    "CheckpointConfig",
    "Config",
    "Document",
    "InitialConfig",
    "MeshConfig",
    "ModelConfig",
    "OutputConfig",
    "SolverConfig",
    "TimeConfig",
    "WallConfig",
    "dump_config",
    "json_schema",
    "load_config",
    "read_yaml",
]
