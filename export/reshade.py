"""Effects for ReShade, which warp and blend what an unmodified game or simulator has drawn."""

from collections.abc import Sequence
from string import Template

import numpy as np

from seamwright.export.common.grids import content_places
from seamwright.export.common.masks import Files, as_bytes, as_rgb, response_curve, stems
from seamwright.export.common.viewer import middle_angles
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.files.images import encode_png
from seamwright.model.findings import Finding, note
from seamwright.model.light import CONTENT_GAMMA
from seamwright.model.numerics.arrays import Array

_MAX_SPANNED = 15  # a pass has 16 samplers, and the game's picture takes one
_CURVE_ROWS = 4  # of 64 texels, which the smallest frame has

_EFFECT = Template("""\
// Seamwright's warp and blend. It must be the last effect, with its textures in one of ReShade's texture folders.
// A texture has four tiles: u and v, of 24 bits each, above the blend and the black lift. Under them is the response.
namespace $name {

texture Picture : COLOR;
sampler picture { Texture = Picture; AddressU = $address; };
$textures
float3 texel(sampler maps, float2 size, float2 at) {
    return tex2Dlod(maps, float4((at + 0.5) / (2.0 * size + float2(0.0, $curve_rows.0)), 0.0, 0.0)).rgb;
}

float3 response(sampler maps, float2 size, float row) {
    float first = min(floor(row), 254.0), next = first + 1.0;
    float3 low = texel(maps, size, float2(64.0 * frac(first / 64.0), 2.0 * size.y + floor(first / 64.0)));
    float3 high = texel(maps, size, float2(64.0 * frac(next / 64.0), 2.0 * size.y + floor(next / 64.0)));
    return lerp(low, high, row - first);
}

float3 warped(sampler maps, float2 size, float2 pixel, float3 red, float3 green, float3 blue, float most_lift) {
    const float3 digits = float3(65536.0, 256.0, 1.0) / 16777215.0;
    float u = dot(round(255.0 * texel(maps, size, pixel)), digits);
    float v = dot(round(255.0 * texel(maps, size, pixel + float2(size.x, 0.0))), digits);
    float3 light = pow(saturate(tex2Dlod(picture, float4(u, v, 0.0, 0.0)).rgb), 2.2);
    light = saturate(float3(dot(red, light), dot(green, light), dot(blue, light)));
    light *= pow(saturate(texel(maps, size, pixel + float2(0.0, size.y))), 2.2);
    light += (1.0 - light) * most_lift * pow(saturate(texel(maps, size, pixel + size)), 2.2);
    float3 rows = 255.0 * pow(saturate(light), 1.0 / 2.2);
    return float3(response(maps, size, rows.r).r, response(maps, size, rows.g).g, response(maps, size, rows.b).b);
}

void corner(uint id : SV_VertexID, out float4 position : SV_Position, out float2 at : TEXCOORD) {
    at = float2(id == 2 ? 2.0 : 0.0, id == 1 ? 2.0 : 0.0);
    position = float4(2.0 * at.x - 1.0, 1.0 - 2.0 * at.y, 0.0, 1.0);
}

float4 shade(float4 position : SV_Position, float2 at : TEXCOORD) : SV_Target {
    float2 pixel = floor(at * $desktop);
    float3 colour = float3(0.0, 0.0, 0.0);
$frames
    return float4(colour, 1.0);
}

technique $name { pass { VertexShader = corner; PixelShader = shade; } }

}
""")
_TEXTURE = Template("""\
texture Maps$n < source = "$file"; > { Width = $width; Height = $height; Format = RGBA8; };
sampler maps$n { Texture = Maps$n; MinFilter = POINT; MagFilter = POINT; MipFilter = POINT; };
""")
_FRAME = Template("""\
    if (all(pixel >= $corner) && all(pixel < $corner + $size))
        colour = warped(maps$n, $size, pixel - $corner, $colour, $most_lift);""")


def _vector(values: Sequence[float] | Array) -> str:
    return f"float{len(values)}({', '.join(f'{value:.8f}'.rstrip('0') + '0' for value in values)})"


def _most_lift(projector: Projector) -> float:
    return 0.0 if (beta := projector.pixel_beta()) is None else float(beta.max())


def _maps(bundle: Bundle, projector: Projector) -> bytes:
    """Return a projector's texture. ReShade reads 8 bits a channel, so a coordinate is spread over three."""
    places, (width, height), beta = content_places(bundle, projector), projector.size, projector.pixel_beta()
    whole = np.rint(np.nan_to_num(places).astype(np.float64) * (2**24 - 1)).astype(np.uint32)
    u, v = ((whole[..., [axis]] >> np.array([16, 8, 0])).astype(np.uint8) for axis in (0, 1))
    alpha = projector.pixel_alpha() * np.isfinite(places[..., 0])
    lift = np.zeros((height, width)) if beta is None else beta / max(_most_lift(projector), 1e-9)
    lower = [as_bytes(as_rgb(shares ** (1 / CONTENT_GAMMA))) for shares in (alpha, lift)]
    curve = as_bytes(response_curve(projector)).reshape(_CURVE_ROWS, -1, 3)
    under = np.pad(curve, ((0, 0), (0, 2 * width - curve.shape[1]), (0, 0)))
    return encode_png(np.vstack([np.hstack([u, v]), np.hstack(lower), under]))


def _effect(bundle: Bundle, name: str, outputs: Sequence[tuple[str, Projector]], corners: Array) -> bytes:
    """Return the effect for a window that holds those projectors' frames, with their top left `corners` (n, 2)."""
    textures, frames = "", []
    for n, ((stem, projector), corner) in enumerate(zip(outputs, corners, strict=True), 1):
        (width, height), colour = projector.size, projector.light.colour if projector.light else np.eye(3)
        sides = {"width": 2 * width, "height": 2 * height + _CURVE_ROWS}
        textures += _TEXTURE.substitute(sides, n=n, file=f"seamwright-{stem}.png")
        light = {"colour": ", ".join(map(_vector, colour)), "most_lift": f"{_most_lift(projector):.8f}"}
        frames.append(_FRAME.substitute(light, n=n, corner=_vector(corner), size=_vector(projector.size)))
    return _EFFECT.substitute(
        name=name,
        address="WRAP" if bundle.mapping.wraps else "CLAMP",
        curve_rows=_CURVE_ROWS,
        textures=textures,
        desktop=_vector((corners + [p.size for _, p in outputs]).max(axis=0)),
        frames="\n".join(frames),
    ).encode()


def _spanned(outputs: list[tuple[str, Projector]]) -> tuple[list[tuple[str, Projector]], Array]:
    """Return the projectors and their corners (n, 2) on one desktop: where their displays say, or else in a row."""
    if all(isinstance(p.display, tuple) for _, p in outputs):
        corners = np.array([p.display for _, p in outputs])
        return outputs, corners - corners.min(axis=0)
    if all(str(p.display).isdecimal() for _, p in outputs):
        outputs = sorted(outputs, key=lambda output: int(str(output[1].display)))
    lefts = np.cumsum([0, *(p.size[0] for _, p in outputs[:-1])])
    return outputs, np.column_stack([lefts, 0 * lefts])


def reshade_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return a texture and an effect for each projector, and an effect for one window that spans them all."""
    files, outputs = Files(), list(stems(bundle))
    for number, (stem, projector) in enumerate(stems(bundle), 1):
        files[f"seamwright-{stem}.png"] = _maps(bundle, projector)
        name = f"Seamwright_{number}_{stem.replace('-', '_')}"
        files[f"seamwright-{stem}.fx"] = _effect(bundle, name, [(stem, projector)], np.zeros((1, 2)))
    if 1 < len(outputs) <= _MAX_SPANNED and len({p.machine for p in bundle.projectors}) == 1:
        outputs, corners = _spanned(outputs)
        files["seamwright.fx"] = _effect(bundle, "Seamwright_spanned", outputs, corners)
        places = ", ".join(f"{p.name} at {x}, {y}" for (_, p), (x, y) in zip(outputs, corners, strict=True))
        notes.append(
            note("export-check-displays", f"seamwright.fx is for one window over all projectors, with {places}.")
        )
    left, top, right, bottom = bundle.mapping.window
    if bundle.mapping.kind == "perspective":
        across, down = np.degrees(2 * np.arctan(np.abs([right - left, top - bottom]) / 2))
        sentence = f"For true perspective, give the game a field of view of {across:.1f} by {down:.1f} degrees."
        if pitch := round(np.degrees(middle_angles(bundle, bundle.mapping)[1]), 1):
            sentence += f" For a true horizon, tilt its view {'up' if pitch > 0 else 'down'} by {abs(pitch)} degrees."
        notes.append(note("export-set-view", sentence))
    elif bundle.mapping.kind not in ("flat", "uv"):
        notes.append(
            note(
                "export-set-view",
                f"The game's picture is taken for a {bundle.mapping.kind} one. For true perspective, "
                'set kind = "perspective" under [content] in site.toml, and run again.',
            )
        )
    return files
