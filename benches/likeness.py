"""How close orbview's picture is to a path tracer's, with one camera and one light."""

from pathlib import Path

import numpy as np
from PIL import Image

from measure import blender, orbview
from models import FOLDER

SIDE, FOV, BLOCK = 256, 30, 4


def overcast_sky() -> Path:
    """Blue over brown with three soft panels, as a flat Radiance file."""
    light = np.empty((128, 256, 3))
    light[:64], light[64:] = (0.45, 0.52, 0.62), (0.22, 0.18, 0.14)
    for column, radiance in (8, 4.0), (102, 2.0), (192, 1.5):
        light[28:54, column : column + 26] += radiance
    exponent = np.frexp(light.max(-1, keepdims=True))[1]
    texels = np.concatenate([np.ldexp(light, 8 - exponent), exponent + 128], -1).astype(np.uint8)
    path = FOLDER / "overcast.hdr"
    path.write_bytes(b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 128 +X 256\n" + texels.tobytes())
    return path


def from_cycles(model: Path) -> float:
    """The mean difference over the model in sRGB levels. The two pictures are kept, side by side."""
    bounds = orbview(model, "--json")()["bounds"]
    low, high = np.array(bounds["min"]), np.array(bounds["max"])
    middle, away = (low + high) / 2, 1.7 * np.linalg.norm(high - low) * np.array([0.33, 0.26, 0.91])
    eye, target = (",".join(map(str, point)) for point in (middle + away, middle))
    sky, pair = overcast_sky(), FOLDER / f"{model.stem}-beside-cycles.png"

    def draw(*flags: str) -> Image.Image:
        camera = f"--camera-position={eye}", f"--camera-focal-point={target}", f"--fov={FOV}"
        orbview(model, "--hdri", sky, *camera, f"--resolution={SIDE},{SIDE}", *flags, "-o", pair)()
        return Image.open(pair).copy()

    blender("cycles_peer.py", model, sky, pair, str(SIDE), str(FOV), eye, target)()
    theirs = Image.open(pair).convert("RGB")
    ours = draw("--quality=high", f"--background-color=#{np.array(theirs)[0, 0].tobytes().hex()}").convert(
        "RGB"
    )
    covered = np.array(draw("--shading=clay", "--no-background").getchannel("A").reduce(BLOCK)) > 250
    Image.fromarray(np.hstack([np.array(ours), np.array(theirs)])).save(pair)
    blocks = [np.array(picture.reduce(BLOCK), int)[covered] for picture in (ours, theirs)]
    return float(np.abs(blocks[0] - blocks[1]).mean())
