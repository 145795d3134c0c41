"""
Restore a folder of scans
=========================

The command pairs each scan with the mask of the same name, keeps depth and metadata, and writes a
report with a row for each file. Run again, it skips what is finished.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import matplotlib.pyplot as plt

import restoreops_data

temporary = tempfile.TemporaryDirectory()
work = Path(temporary.name)
for seed, name in enumerate(("astronaut", "cat", "coffee", "camera")):
    photo = restoreops_data.photograph(name)[20:276, 130:386]
    mask = restoreops_data.scratches(photo.shape[:2], rng=seed)
    files = {"clean": photo, "masks": mask, "scans": restoreops_data.damage(photo, mask)}
    for folder, picture in files.items():
        (work / folder).mkdir(exist_ok=True)
        iio.imwrite(work / folder / f"{name}.png", picture)

# %%
# In a shell, the command is simply ``restoreops`` and these words.

words = "inpaint scans --mask masks -o out --reference clean --report report.csv"
for _ in range(2):
    command = [sys.executable, "-m", "restoreops", *words.split()]
    print(subprocess.run(command, cwd=work, check=True, capture_output=True, text=True).stdout)

# %%
# The report says how each file fared.

with open(work / "report.csv", encoding="utf-8-sig") as report:
    rows = list(csv.DictReader(report))

figure, axes = plt.subplots(2, 4, figsize=(10, 5.6), layout="constrained")
for (before, after), row in zip(axes.T, rows, strict=True):
    before.imshow(iio.imread(work / row["input"]), cmap="gray")
    before.set_title(row["input"])
    after.imshow(iio.imread(work / row["output"]), cmap="gray")
    after.set_title(f"{float(row['psnr']):.1f} dB, CIEDE2000 {float(row['ciede2000']):.2f}")
for axis in axes.flat:
    axis.set_axis_off()
temporary.cleanup()
plt.show()
