"""A glTF material as one colour and one texture: its base colour, with what it emits added."""

from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from seamwright.model.files.image_formats.common import linear_from_srgb, srgb_from_linear
from seamwright.model.files.mesh_formats.gltf.document import Document, Json, extension
from seamwright.model.files.mesh_formats.part import PLAIN_GREY, Texture, Wrap
from seamwright.model.numerics.arrays import Array

_WRAPS: dict[int, Wrap] = {10497: "repeat", 33071: "clamp", 33648: "mirror"}
_NEAREST = 9728
_LIGHTING_MAPS = "normalTexture", "occlusionTexture", "metallicRoughnessTexture", "specularGlossinessTexture"


@dataclass(frozen=True)
class Placing:
    """How a texture lies on a mesh."""

    uv_set: int = 0
    offset: tuple[float, ...] = (0, 0)
    rotation: float = 0
    scale: tuple[float, ...] = (1, 1)

    def apply(self, uvs: Array) -> Array:
        """Return glTF's UVs (n, 2) transformed, and with v upward."""
        cos, sin = np.cos(self.rotation), np.sin(self.rotation)  # anticlockwise, where v runs down
        return np.asarray((uvs * self.scale @ [[cos, -sin], [sin, cos]] + self.offset) * [1, -1] + [0, 1])


@dataclass(frozen=True)
class _Map:
    image: Image.Image
    placing: Placing
    sampler: Json


@dataclass(frozen=True)
class Material:
    """Linear colours. `base` is multiplied by any vertex colours, and the sum with `emitted` by any texture."""

    base: Array = field(default_factory=lambda: np.full(3, PLAIN_GREY))
    emitted: Array = field(default_factory=lambda: np.zeros(3))
    texture: Texture | None = None
    placing: Placing = field(default_factory=Placing)
    least_alpha: float = 0  # of a vertex, for it to be drawn
    lit: bool = True


def _map(document: Document, info: Json | None) -> _Map | None:
    if not info:
        return None
    texture, moved = document.entry("textures", info["index"]), extension(info, "KHR_texture_transform") or {}
    sources = [texture, *(extension(texture, f"EXT_texture_{kind}") or {} for kind in ("webp", "avif"))]
    if not (image := next(filter(None, (document.images[s["source"]] for s in sources if "source" in s)), None)):
        return None
    offset, scale = tuple(moved.get("offset", (0, 0))), tuple(moved.get("scale", (1, 1)))
    placing = Placing((info | moved).get("texCoord", 0), offset, moved.get("rotation", 0), scale)
    return _Map(image, placing, document.entry("samplers", texture["sampler"]) if "sampler" in texture else {})


def _summed(terms: list[tuple[_Map | None, Array]]) -> Image.Image:
    """Return the sum, in linear light, of images or plain colours times their factors. Alpha is the first's."""
    size = max((found.image.size for found, _ in terms if found), key=np.prod)
    texels = [np.asarray(m.image.convert("RGBA").resize(size)) if m else np.full(4, 255, np.uint8) for m, _ in terms]
    linear = linear_from_srgb(np.arange(256) / 255)
    light = sum(linear[t[..., :3]] * factor.astype("f4") for t, (_, factor) in zip(texels, terms, strict=True))
    colours = np.rint(255 * srgb_from_linear(np.asarray(light))).astype(np.uint8)
    return Image.fromarray(np.dstack([colours, np.broadcast_to(texels[0][..., 3], size[::-1])]))


def _cut_out(image: Image.Image, least_alpha: float) -> Image.Image:
    """Return the image with its alpha scaled, so that the cut falls at a half."""
    if least_alpha == 0.5:
        return image
    image, gain = image.convert("RGBA"), 0.5 / least_alpha if least_alpha <= 1 else 0
    image.putalpha(image.getchannel("A").point([min(round(level * gain), 255) for level in range(256)]))
    return image


def read_material(document: Document, index: int) -> Material:
    entry, left_out = document.entry("materials", index), document.left_out
    metal, glossy = entry.get("pbrMetallicRoughness", {}), extension(entry, "KHR_materials_pbrSpecularGlossiness")
    source, key = (glossy, "diffuse") if glossy else (metal, "baseColor")
    *colour, alpha = np.array(source.get(f"{key}Factor", [1] * 4), float).reshape(4).clip(0, 1)
    base, base_map = np.array(colour), _map(document, source.get(f"{key}Texture"))
    unlit = extension(entry, "KHR_materials_unlit") is not None
    strength = (extension(entry, "KHR_materials_emissive_strength") or {}).get("emissiveStrength", 1)
    emitted = np.array(entry.get("emissiveFactor", [0] * 3), float).reshape(3).clip(0) * (0 if unlit else strength)
    glow = _map(document, entry.get("emissiveTexture")) if emitted.any() else None
    if any(name in entry or name in source for name in _LIGHTING_MAPS):
        left_out.append("normal, occlusion and metal maps")
    if glow and base_map and glow.placing != base_map.placing:
        if base.any():
            left_out.append("an emissive texture that has UVs of its own")
            glow, emitted = None, np.zeros(3)
        else:
            base_map = None
    mode = entry.get("alphaMode", "OPAQUE")
    if mode == "BLEND":
        left_out.append("partial transparency, which is either drawn or cut out")
    cutoff = 0 if mode == "OPAQUE" else entry.get("alphaCutoff", 0.5) if mode == "MASK" else 0.5
    least_alpha, lit = float(cutoff / max(alpha, 1e-9)), not (unlit or emitted.any())
    if not (shown := base_map or glow):
        return Material(base, emitted, least_alpha=least_alpha, lit=lit)
    image = shown.image
    if emitted.any():
        image = _summed([(base_map, base), (glow, emitted)])
        base, emitted = (np.ones(3), np.zeros(3)) if base.any() else (base, np.ones(3))
    wrap_s, wrap_t = (_WRAPS[shown.sampler.get(key, 10497)] for key in ("wrapS", "wrapT"))
    image = _cut_out(image, least_alpha) if least_alpha > 0 else image
    texture = Texture(image, least_alpha <= 0, (wrap_s, wrap_t), shown.sampler.get("magFilter") == _NEAREST)
    return Material(base, emitted, texture, shown.placing, least_alpha, lit)
