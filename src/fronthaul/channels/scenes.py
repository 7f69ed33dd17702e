"""The scenes that rays are traced in: Sionna RT's cities, and users' files in Mitsuba's XML."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from fronthaul.errors import FronthaulError

CITIES = ("munich", "etoile", "florence", "san_francisco", "simple_street_canyon")

_FOR_PICTURES = ("sensor", "emitter", "integrator", "default")
"""What an export from Blender holds besides the buildings. Radio waves need none of it."""
_PLUGINS = {
    "shape": ("ply", "obj", "cube", "rectangle"),
    "bsdf": ("itu-radio-material", "radio-material", "twosided", "diffuse", "principled"),
}
"""Mitsuba loads the library that a `type` names, so any other type could run a scene's code."""
_VALUES = ("boolean", "float", "integer", "string", "rgb", "point", "vector", "ref")
_TRANSFORMS = ("transform", "translate", "rotate", "scale", "matrix")


@dataclass(frozen=True)
class SceneFile:
    """A user's scene, cut down to its shapes and materials.

    Attributes:
        xml: With the meshes' absolute paths.
        files: The scene's own file, and then its meshes.
    """

    xml: str
    files: tuple[Path, ...]

    @classmethod
    def read(cls, scene: str) -> "SceneFile":
        path = Path(scene).expanduser().absolute()
        if not path.is_file():
            raise FronthaulError(
                f"channel.scene={scene} is neither a scene's XML file nor one of the cities "
                f"{', '.join(CITIES)}"
            )
        try:
            root = _shapes_and_materials(ElementTree.parse(path).getroot())
            meshes = _locate_meshes(root, path.parent)
        except (ElementTree.ParseError, LookupError) as error:
            raise FronthaulError(f"channel.scene={scene} is not an XML file: {error}") from error
        except (FronthaulError, OSError, ValueError) as error:
            raise FronthaulError(f"channel.scene={scene}: {error}") from error
        return cls(ElementTree.tostring(root, encoding="unicode"), (path, *meshes))


def scene_identity(scene: str) -> str:
    """A city's name, or a digest of a file and its meshes, wherever they lie."""
    if scene in CITIES:
        return scene
    digest = hashlib.sha256()
    for path in SceneFile.read(scene).files:
        try:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError as error:
            raise FronthaulError(f"channel.scene={scene}: {error}") from error
    return digest.hexdigest()


def _shapes_and_materials(root: ElementTree.Element) -> ElementTree.Element:
    if root.tag != "scene" or root.find("shape") is None:
        raise FronthaulError("it must be a <scene> with a <shape>, as Mitsuba's exporter writes it")
    kept = ElementTree.Element("scene", version=root.get("version", "2.1.0"))
    kept.extend([child for child in root if child.tag not in _FOR_PICTURES])
    for element in kept.iterfind(".//*"):
        tag, kind = element.tag, element.get("type")
        if tag not in (*_PLUGINS, *_VALUES, *_TRANSFORMS):
            raise FronthaulError(f"<{tag}> is not read: keep to shapes and materials, in one file")
        if tag in _PLUGINS and kind not in _PLUGINS[tag]:
            raise FronthaulError(
                f"a <{tag}> of the type {kind!r} is not read: use {', '.join(_PLUGINS[tag])}"
            )
    return kept


def _locate_meshes(root: ElementTree.Element, folder: Path) -> list[Path]:
    """Make the meshes' paths absolute, so that Mitsuba reads just the files that are returned."""
    meshes = []
    for element in root.iterfind(".//string[@name='filename']"):
        mesh = folder / element.get("value", "")
        if not mesh.is_file():
            raise FronthaulError(f"its mesh {mesh} is missing: copy the meshes with the scene")
        element.set("value", str(mesh))
        meshes.append(mesh)
    return meshes
