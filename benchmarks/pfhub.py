"""The time to a correct answer on PFHub benchmark 1b and its like, for chfem and its peers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases import CASES, ENERGIES, worst_deviation
from benchmarks.chfem_runs import Bench, energies_at
from benchmarks.peers import PEERS, REQUIREMENTS, measure_peer
from benchmarks.programs.protocol import Record
from benchmarks.settings import CHFEM_OUTPUT, CHFEM_SETTINGS, PEER_SETTINGS
from benchmarks.tables import print_table


@dataclass(frozen=True)
class Race:
    bench: Bench
    config: Path
    peers: Sequence[str]
    recheck: bool

    def _chfem(self, name: str, title: str, settings: Sequence[str]) -> Record:
        case = CASES[name]
        overrides = [*case.overrides, *settings, *CHFEM_OUTPUT] if settings else []
        label, curve = f"chfem-{name}" + "-bundled" * (not settings), energies_at(case.times)
        record = self.bench.time(label, self.config, overrides, inspect=curve)
        method = ", ".join(f"`{setting}`" for setting in settings) or f"{self.config.name} as it is"
        return record | {"title": title, "method": method, "timed": "whole", "whole": True}

    def run(self, name: str, percent: int) -> list[Record]:
        """Prints the tables of one case at one accuracy, and returns their records."""
        case, settings = CASES[name], PEER_SETTINGS[name, percent]
        records = [self._chfem(name, "chfem", CHFEM_SETTINGS[name, percent])]
        if (name, percent) == ("1b", 3):
            records.append(self._chfem(name, "chfem, as bundled", ()))
        for peer in filter(settings.__contains__, self.peers):
            timing = measure_peer(self.bench.store, PEERS[peer], case, settings[peer], self.recheck)
            records.append(timing)

        times, accuracies, reference = [], [], case.reference(percent)
        for record in records:
            deviation, time = worst_deviation(record["rows"], reference)
            last, _ = worst_deviation(record["rows"][-1:], ENERGIES[case.dimension])
            verdict = "" if case.is_met(record["rows"], percent) else " **misses**"
            times.append(
                {
                    "code": record["title"] + verdict,
                    "whole command (s)": record["wall"],
                    "stepping (s)": record["stepping"],
                    "whole over chfem's": record["wall"] / records[0]["wall"],
                    "stepping over chfem's": record["stepping"] / records[0]["stepping"],
                    "error": f"{deviation:+.1%} at {time:g}",
                    "last deviation": f"{last:+.1%} at {record['rows'][-1]['time']:g}",
                    "timed": record["timed"],
                }
            )
            accuracies.append(
                {
                    "code": record["title"],
                    "settings": record["method"],
                    "steps": f"{record['steps']:,}",
                    "Krylov in failed tries": record.get("failed_share"),
                }
            )
        print_table(
            f"{case.title}, within {percent}%",
            times,
            f"The error is the energy's worst deviation up to t = {max(reference):g}. A code "
            "misses if that is too large, or if it later leaves the reference's scatter.",
        )
        versions = ", ".join(REQUIREMENTS).replace("==", " ")
        print_table("Their settings", accuracies, f"The peers' environment: {versions}.")
        return records
