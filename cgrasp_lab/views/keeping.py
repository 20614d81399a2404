"""The files that the explorer keeps. Each is named after what it holds, so none ever replaces another."""

import json
import re
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.model.case import Case
from cgrasp_lab.tables import export, writing
from cgrasp_lab.views.scene import Scene, compared_fields


def _name(case: Case, content: str) -> str:
    """Such as lee-breipohl-15-3fa85f64. A case's own name may hold any sign."""
    return re.sub(r"\W", "-", f"{case.name:.40} {sha256(content.encode()).hexdigest():.8}")


def _for_json(part: Any) -> Any:
    return part.tolist() if isinstance(part, np.ndarray) else compared_fields(part)


def keep_system(system: Case, folder: Path) -> str:
    """Writes a system as it was read, field for field, in the project's JSON. Returns a path for `load_case`."""
    data = compared_fields(system) | {"format_version": 4, "unread": system.unread}
    data["period_hours"] = data.pop("period")
    text = json.dumps(data, default=_for_json)
    path = folder.resolve() / f"{_name(system, text)}.json"
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return str(path)


def keep_result(scene: Scene, pinned: Scene | None, folder: Path) -> Path:
    """Writes the table, the picture, and the lines that repeat each row. Returns their folder."""
    rows = [scene, pinned] if pinned else [scene]
    folder /= _name(scene.study.case, repr([row.loading | row.running for row in rows]))
    if not folder.exists():  # if it does, it holds this very experiment, and perhaps the user's edits
        lines = [line for row in rows for line in (*row.study.headline(), *row.lessons(), *row.commands(), "")]
        with writing(folder) as scratch:
            export(scene.table(pinned), scratch / "table.csv", notes=lines)
            scene.picture(pinned).savefig(scratch / "picture.png")
            (scratch / "record.txt").write_text("\n".join(lines), encoding="utf-8")
    return folder
