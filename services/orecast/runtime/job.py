"""What a handler is given: datasets, files, a map over pieces, warnings and cancellation."""

import hashlib
import pickle
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from orecast.errors import CorruptionError, LimitError
from orecast.geostats.grid import Grid
from orecast.proto.dataset_pb2 import Dataset, InputFile, OutputFile
from orecast.runtime.datasets import Content, Datasets, EnsembleDraft
from orecast.runtime.datasets.arrays import ArrayLayout, check_variable_name, safe_name
from orecast.runtime.datasets.contents import Gridded
from orecast.runtime.datasets.manifest import Manifest, Origin
from orecast.runtime.datasets.writing import DatasetWriter
from orecast.runtime.executors import Executor
from orecast.runtime.pieces import Piece
from orecast.runtime.store import Store, overlapped
from orecast.runtime.uploads import fetch_upload
from orecast.runtime.work import Work

T = TypeVar("T")
R = TypeVar("R")

# Told (stage, pieces done, pieces in all) several times a second. It cancels the job by raising.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    """Progress that nobody watches."""


@dataclass
class Job:
    store: Store
    executor: Executor
    key: str
    origin: Origin
    scratch: Path  # a local folder, removed when the handler ends; pieces cannot see it
    # Both hold across attempts, so that a resumed job cuts the same pieces. Results depend on neither.
    workers: int
    memory_budget: int
    progress: Progress = no_progress
    warnings: list[str] = field(default_factory=list)
    saved: list[str] = field(default_factory=list)
    _stages: Counter[str] = field(default_factory=Counter)

    @property
    def datasets(self) -> Datasets:
        return Datasets(self.store)

    def file(self, file: InputFile) -> Path:
        """A local copy of an uploaded file, under its own name."""
        return fetch_upload(self.store, file, self.scratch)

    def warn(self, *messages: str) -> None:
        """Add to the response's `warnings`. Give counts, and say what was done."""
        self.warnings += [message for message in dict.fromkeys(messages) if message not in self.warnings]

    def require_memory(self, needed: float, what: str, field: str = "") -> None:
        """Refuse, before allocating, work that needs more bytes than one process may use."""
        if needed > self.memory_budget:
            raise LimitError(
                f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {self.memory_budget / 1e9:,.1f} "
                "GB is available. Make it smaller, or raise ORECAST_MEMORY_GB on a larger machine.",
                field,
            )

    def map(
        self,
        function: Callable[[T], R],
        items: Iterable[T],
        *,
        stage: str,
        memory: float = 0,
        resident: bool = False,
    ) -> list[Piece[R]]:
        """Run `function` on each item, on threads or on Ray, and return the pieces in order.

        `function` is a module-level function, or a `partial` of one that binds the large inputs.
        It runs on one core, and its result follows from its arguments alone. Items are small.
        `memory` is the bytes that one piece needs. `resident` says that all results fit in memory
        together, which lets a run in process skip the store.
        """
        self._stages[stage] += 1
        folder = f"{Work(self.store, self.key).folder}/{safe_name(stage)}-{self._stages[stage]}"
        tasks: list[tuple[Piece[R], T]] = [
            (Piece(self.store, f"{folder}/{index}-{_digest(item)}"), item) for index, item in enumerate(items)
        ]
        finished = {entry.key for entry in self.store.entries(folder) if entry.size}
        remaining = [task for task in tasks if task[0].key not in finished]

        def tick(done: int) -> None:
            self.progress(stage, len(tasks) - len(remaining) + done, len(tasks))

        tick(0)
        self.executor.run(function, remaining, tick, memory=int(memory), resident=resident)
        return [piece for piece, _ in tasks]

    def gather(
        self, function: Callable[[T], R], items: Iterable[T], *, stage: str, memory: float = 0
    ) -> list[R]:
        """`map`, for results that the handler wants all at once."""
        pieces = self.map(function, items, stage=stage, memory=memory, resident=True)
        return list(overlapped(Piece.load, pieces, self.store.requests_at_once))

    def save(self, content: Content, part: str = "dataset") -> Dataset:
        """Store a dataset. A call that makes several gives each its own `part`."""
        writer = self._writer(part)
        if not Manifest.exists(self.store, writer.dataset):
            writer.save(content, self.origin)
        return self._saved(writer)

    def save_file(self, path: Path, part: str = "file") -> OutputFile:
        """Store a file or folder written under `scratch`, for the client to download."""
        writer = self._writer(part)
        # A twin request may have stored it already, and some formats hold the time of writing.
        if not Manifest.exists(self.store, writer.dataset):
            writer.save_file(path, self.origin)
        return OutputFile(name=path.name, dataset=self._saved(writer))

    def draft_ensemble(
        self,
        grid: Grid,
        active_cells: int,
        variables: Mapping[str, DTypeLike],
        realizations: int,
        part: str = "dataset",
    ) -> EnsembleDraft:
        """Start an ensemble whose realizations the pieces write."""
        for name in variables:
            check_variable_name(name)
        dtypes = {name: np.dtype(dtype).newbyteorder("<").str for name, dtype in variables.items()}
        return EnsembleDraft(self._writer(part), ArrayLayout.choose(grid, active_cells), dtypes, realizations)

    def save_ensemble(
        self, draft: EnsembleDraft, content: Gridded, checksums: Iterable[Mapping[str, str]]
    ) -> Dataset:
        """Finish a draft, given its cells and units, and all that `draft.write` returned."""
        try:
            draft.commit(
                content, {path: entry for some in checksums for path, entry in some.items()}, self.origin
            )
        except CorruptionError:
            Work(self.store, self.key).discard()  # its pieces vouch for chunks that are gone
            raise
        return self._saved(draft.writer)

    def _writer(self, part: str) -> DatasetWriter:
        dataset = hashlib.sha256(f"{self.key}/{part}".encode()).hexdigest()[:32]
        Work(self.store, self.key).add_draft(dataset)
        return DatasetWriter(self.store, dataset)

    def _saved(self, writer: DatasetWriter) -> Dataset:
        if writer.dataset in self.saved:
            raise ValueError("two datasets of one call need different `part` names")
        self.saved.append(writer.dataset)
        return Dataset(id=writer.dataset)


def _digest(item: Any) -> str:
    return hashlib.sha256(pickle.dumps(item, protocol=5)).hexdigest()[:16]
