"""The equations of forms/several.py, on any discretisation."""
