"""The paths between RUs and UEs, from Sionna RT, which is the optional extra `rt`."""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from fronthaul.channels.panels import Panel
from fronthaul.channels.scenes import CITIES, SceneFile
from fronthaul.channels.site import Site
from fronthaul.channels.streets import Streets
from fronthaul.errors import FronthaulError

_INSTALL_EXTRA = "install the extra rt, with `scripts/setup rt` or `pip install '.[rt]'`"


def installed_version() -> str:
    """That of Sionna RT, found without the seconds that its import takes."""
    try:
        return version("sionna-rt")
    except PackageNotFoundError as error:
        raise FronthaulError(f"channel=ray_traced needs Sionna RT: {_INSTALL_EXTRA}") from error


def sionna_rt() -> Any:
    try:
        import sionna.rt
    except ModuleNotFoundError as error:
        raise FronthaulError(f"channel=ray_traced needs {error.name}: {_INSTALL_EXTRA}") from error
    except ImportError as error:
        raise FronthaulError(
            "channel=ray_traced needs LLVM: install it (on Debian, `apt-get install libllvm19`), "
            f"or set DRJIT_LIBLLVM_PATH to its library. Sionna RT said: {error}"
        ) from error
    return sionna.rt


@dataclass(frozen=True)
class Tracer:
    """Finds the line of sight and the specular reflections. The scene is loaded on first use.

    Attributes:
        scene: One of `CITIES`, or a file.
        depth: The most reflections of a path.
        rays: Those that each RU shoots to find the paths.
    """

    site: Site
    scene: str
    depth: int
    rays: int

    def ru_places(self, rus: int) -> np.ndarray:
        """[RU, 3], in the scene's coordinates."""
        return self._streets.ru_places(rus)

    def trace(
        self,
        ru_places: np.ndarray,
        ru_panel: Panel,
        ue_panel: Panel,
        ues: int,
        random: np.random.Generator,
    ) -> np.ndarray:
        """Drop UEs in the streets, each with a bearing and a heading of its own.

        Returns:
            Records [UE, RU, path], padded with zeros. Each has a `gain` [rx, antenna], a `delay`
            in seconds after its link's first path, and a `doppler` shift in Hz at 1 m/s.
        """
        rt, scene = sionna_rt(), self._loaded
        scene.tx_array = _array(ru_panel, self.site.panels.element)
        scene.rx_array = _array(ue_panel, "omni")
        for name in [*scene.receivers]:
            scene.remove(name)
        for ue, place in enumerate(self._streets.ue_places(ues, ru_places, random)):
            bearing, heading = random.uniform(-math.pi, math.pi, 2).tolist()
            receiver = rt.Receiver(
                f"fronthaul-ue-{ue}",
                position=place.tolist(),
                orientation=[bearing, 0.0, 0.0],
                velocity=[math.cos(heading), math.sin(heading), 0.0],
            )
            scene.add(receiver)
        # One RU at a time, so that the solver's memory does not grow with their number.
        links = [self._paths_from(place) for place in ru_places]
        paths = np.zeros((ues, len(links), max(link.shape[1] for link in links)), links[0].dtype)
        for ru, link in enumerate(links):
            paths[:, ru, : link.shape[1]] = link
        return paths

    def _paths_from(self, place: np.ndarray) -> np.ndarray:
        """Records [UE, path] for an RU that faces the centre."""
        rt, scene = sionna_rt(), self._loaded
        bearing = float(np.angle(self._streets.centre - complex(*place[:2])))
        orientation = [bearing, math.radians(self.site.panels.downtilt), 0.0]
        scene.add(rt.Transmitter("fronthaul-ru", position=place.tolist(), orientation=orientation))
        try:
            found = rt.PathSolver(deterministic=True)(
                scene, max_depth=self.depth, samples_per_src=self.rays, refraction=False
            )
        finally:
            scene.remove("fronthaul-ru")
        antennas = (scene.rx_array.num_ant, scene.tx_array.num_ant)
        fields = [("gain", np.complex64, antennas), ("delay", np.float32), ("doppler", np.float32)]
        paths = np.zeros((len(scene.receivers), found.tau.shape[-1]), fields)
        if paths.size:
            gains, delays = found.cir(normalize_delays=False, out_type="numpy")
            delays, exists = delays[:, 0], delays[:, 0] >= 0
            first = delays.min(-1, keepdims=True, where=exists, initial=np.inf)
            paths["gain"] = np.moveaxis(gains[:, :, 0, :, :, 0], -1, 1)
            paths["delay"] = np.where(exists, delays - first, 0)
            paths["doppler"] = np.where(exists, found.doppler.numpy()[:, 0], 0)
            # The solver's threads list the paths in any order, which would change their sum's bits.
            order = np.lexsort((paths["doppler"], paths["delay"], ~exists))
            paths = np.take_along_axis(paths, order, -1)
        return paths

    @cached_property
    def _streets(self) -> Streets:
        return Streets(self._loaded.mi_scene, self.site)

    @cached_property
    def _loaded(self) -> Any:
        rt = sionna_rt()
        try:
            if self.scene in CITIES:
                scene = rt.load_scene(getattr(rt.scene, self.scene))
            else:
                scene = rt.load_scene_from_string(SceneFile.read(self.scene).xml)
        except (RuntimeError, ValueError, TypeError) as error:
            raise FronthaulError(f"channel.scene={self.scene} cannot be loaded: {error}") from error
        try:
            scene.frequency = self.site.carrier_hz
        except ValueError as error:
            raise FronthaulError(
                f"a material of channel.scene={self.scene} is not defined at channel.carrier_hz="
                f"{self.site.carrier_hz:g}, while all are from 1e9 to 10e9: {error}"
            ) from error
        return scene


def _array(panel: Panel, element: str) -> Any:
    return sionna_rt().PlanarArray(
        num_rows=panel.rows,
        num_cols=panel.columns,
        pattern={"omni": "iso", "38.901": "tr38901"}[element],
        polarization="cross" if panel.polarizations == 2 else "V",
    )
