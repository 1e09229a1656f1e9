"""A run's settings: read from YAML or a dict, validated once, then frozen."""

from chfem.config.document import Document, read_yaml
from chfem.config.export import dump_config, json_schema
from chfem.config.fields import FieldConfig
from chfem.config.flow import FlowConfig
from chfem.config.initial import InitialConfig, Start
from chfem.config.load import load_config
from chfem.config.mesh import MeshConfig
from chfem.config.model import ModelConfig
from chfem.config.output import CheckpointConfig, OutputConfig
from chfem.config.root import Config
from chfem.config.solving import SolverConfig, TimeConfig
from chfem.config.walls import WallConfig

__all__ = [
    "CheckpointConfig",
    "Config",
    "Document",
    "FieldConfig",
    "FlowConfig",
    "InitialConfig",
    "MeshConfig",
    "ModelConfig",
    "OutputConfig",
    "SolverConfig",
    "Start",
    "TimeConfig",
    "WallConfig",
    "dump_config",
    "json_schema",
    "load_config",
    "read_yaml",
]
