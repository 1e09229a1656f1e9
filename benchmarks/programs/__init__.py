"""The programs that chfem is measured against. None of them imports chfem.

Each runs as `python -m benchmarks.programs.NAME SETTINGS REPORT`. SETTINGS is a JSON object,
and the program writes what it measured to the file REPORT.
"""
