"""Encodes frames as MP4 or GIF with the ffmpeg that comes in the imageio-ffmpeg package."""

import contextlib
import itertools
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import imageio_ffmpeg
import numpy as np

from rdsim.errors import RunError
from rdsim.inputs.outputs import is_broken_pipe

_GENERAL = ["-y", "-loglevel", "error", "-xerror"]  # Without the last, an old ffmpeg succeeds on a full disk.


def write_mp4(frames: Iterable[np.ndarray], rate: float, path: Path) -> None:
    """Encode RGBA frames as H.264, at `rate` frames a second."""
    # Most players need H.264 in yuv420p, which in turn needs even sides.
    options = ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-pix_fmt", "yuv420p", "-movflags", "+faststart"]
    options += ["-colorspace", "smpte170m"]  # What ffmpeg converts with. Untagged, players would assume another.
    # Most of a frame is as the last was. Looking ahead for that keeps the file small, and little else is worth it.
    effort = ["-preset", "superfast", "-x264-params", "mbtree=1:rc-lookahead=10:bframes=0:weightp=0:scenecut=0"]
    _ffmpeg(frames, rate, ["-c:v", "libx264", *effort, "-crf", "18", *options], path)


def write_gif(frames: Iterable[np.ndarray], samples: Iterable[np.ndarray], rate: float, path: Path) -> None:
    """Encode RGBA frames as a GIF, at `rate` frames a second.

    The palette comes from a few `samples`, so that the frames can stream instead of piling up in memory.
    """
    with tempfile.TemporaryDirectory() as folder:
        palette = Path(folder) / "palette.png"
        _ffmpeg(samples, rate, ["-vf", "palettegen", "-update", "1"], palette)
        _ffmpeg(frames, rate, ["-i", str(palette), "-lavfi", "paletteuse=dither=none:diff_mode=rectangle"], path)


def _pipe_size() -> int:
    """The largest pipe that Linux allows, as a frame is many times the usual size. Elsewhere there is no choice."""
    with contextlib.suppress(OSError, ValueError):
        return min(int(Path("/proc/sys/fs/pipe-max-size").read_text()), 2**20)
    return -1


def _ffmpeg(frames: Iterable[np.ndarray], rate: float, options: list[str], path: Path) -> None:
    """Pipe the frames to ffmpeg. Raises OSError, with ffmpeg's reason, if it fails."""
    frames = iter(frames)
    first = next(frames)
    height, width = first.shape[:2]
    source = ["-f", "rawvideo", "-pix_fmt", "rgba", "-s", f"{width}x{height}", "-r", f"{rate:g}", "-i", "-"]
    try:
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *_GENERAL, *source, *options, f"file:{path}"]
    except RuntimeError:
        raise RunError(
            "imageio-ffmpeg has no ffmpeg for this platform. Install ffmpeg, and put it on the PATH."
        ) from None
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, pipesize=_pipe_size())
        try:
            with process:
                assert process.stdin is not None
                for frame in itertools.chain([first], frames):
                    process.stdin.write(frame.data)
        except OSError as error:
            # If ffmpeg gives up the pipe breaks, and its log says why.
            if not (is_broken_pipe(error) and process.returncode):
                raise
        if process.returncode:
            log.seek(0)
            raise OSError(_complaint(log.read().decode(errors="replace"), process.returncode))


def _complaint(log: str, status: int) -> str:
    """The first line of ffmpeg's log, which has the cause, without the name and address of the part that wrote it."""
    lines = log.strip().splitlines()
    if not lines:
        return f"ffmpeg stopped with the status {status}"
    return "ffmpeg says: " + re.sub(r"\[[^]]* @ \w+\] ", "", lines[0])[:300]
