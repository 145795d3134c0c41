"""
Remove scratches and text from a photograph
===========================================

``inpaint`` needs only the picture and a mask that is non-zero where the damage is.
"""

import matplotlib.pyplot as plt

import restoreops
import restoreops_data

photo = restoreops_data.photograph("coffee")
mask = restoreops_data.scratches(photo.shape[:2]) | restoreops_data.text(photo.shape[:2])
damaged = restoreops_data.damage(photo, mask)

repaired, report = restoreops.inpaint(damaged, mask, reference=photo, return_report=True)
print(report)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.7), layout="constrained")
titles = f"{mask.mean():.0%} missing", f"repaired: {report.psnr:.1f} dB"
for axis, picture, title in zip(axes, (damaged, repaired), titles, strict=True):
    axis.imshow(picture)
    axis.set_title(title)
    axis.set_axis_off()
plt.show()
