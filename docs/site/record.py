"""Records the explorer and the step player, so that their sliders move on a page with no Python behind it.

Usage: record.py FOLDER [--few]. With --few it records a handful of frames, which is enough for the tests.

A frame is what the real panel showed at one position of its controls. FOLDER gets each frame's picture, and a
script for each panel with the frames' positions and texts. static/player.js plays them.
"""

import io
import json
import sys
from hashlib import sha256
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import cgrasp_lab as cg
from cgrasp_lab.tables import html_table
from cgrasp_lab.views.steps import StepPanel

COLOURS = 32  # fewer would merge the shades of a landscape
# The demands of notebook 5's exercise 2 are among these. The last one cannot be served.
DEMANDS = sorted([*range(1000, 2000, 200), *range(2000, 3401, 100), *range(2235, 2256, 5), 2650])
POSITIONS = {"demand": DEMANDS, "alpha": [0, 0.4, 1], "max_dir_to_try": [0, 30, 100]}
FEW_POSITIONS = {"demand": [2650, 3000, 3400], "alpha": [0.4, 1], "max_dir_to_try": [0, 30]}
# For each landscape, the values of MaxDirToTry that notebooks 2 and 5 ask for.
STARTS = {"diagonal valley": [0, 1, 2, 4, 8], "Shubert": [8]}
FEW_STARTS = {"diagonal valley": [0, 8]}
FEW_STEPS = 3


def keep_picture(png: bytes, folder: Path) -> str:
    """Writes a picture at a fifth of its size, and returns its name. Equal pictures share a file."""
    name = f"{sha256(png).hexdigest()[:12]}.webp"
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(folder / name, lossless=True, method=2)
    return name


def record_explorer(folder: Path, positions: dict[str, list]) -> dict:
    with TemporaryDirectory() as scratch:
        explorer = cg.Explorer(output_dir=scratch)
    controls = [explorer.controls[name] for name in positions]
    start = [control.value for control in controls]
    frames, explanations = [], {}
    for position in product(*positions.values()):
        for control, value in zip(controls, position):
            control.value = value
        frame = {"at": position, "numbers": explorer.numbers.value, "lessons": explorer.lessons.value}
        if scene := explorer.scene:
            frame |= {"picture": keep_picture(explorer.image.value, folder), "command": scene.commands()[0]}
            explanations[position[0]] = html_table(scene.reference.explain())
        frames.append(frame)
    labels = [control.description for control in controls]
    return {"labels": labels, "start": start, "frames": frames, "explanations": explanations}


def record_steps(folder: Path, starts: dict[str, list[int]], most_steps: int | None) -> dict:
    panel = StepPanel()
    controls = [panel.surface, panel.directions, panel.step]
    start = [control.value for control in controls]
    frames = []
    for surface, all_directions in starts.items():
        panel.surface.value = surface
        for directions in all_directions:
            panel.directions.value = directions
            for step in range(len(panel.steps))[:most_steps]:
                panel.step.value = step
                picture = keep_picture(panel.image.value, folder)
                frames.append({"at": [surface, directions, step], "numbers": panel.caption.value, "picture": picture})
    return {"labels": [control.description for control in controls], "start": start, "frames": frames}


def record(folder: Path, few: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    recordings = {
        "explorer": record_explorer(folder, FEW_POSITIONS if few else POSITIONS),
        "steps": record_steps(folder, FEW_STARTS if few else STARTS, FEW_STEPS if few else None),
    }
    # A browser lets a page that is opened from disk load a script, but not a JSON file.
    for name, recording in recordings.items():
        script = f"(window.recordings ??= {{}}).{name} = {json.dumps(recording, ensure_ascii=False)};\n"
        (folder / f"{name}.js").write_text(script, encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]), few="--few" in sys.argv[2:])
