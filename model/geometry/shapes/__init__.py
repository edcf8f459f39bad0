"""The simple shapes that screens are built to. `base.Shape` says what one must provide.

To add a shape, write its module and enter its class in `SHAPES`.
"""

from typing import TYPE_CHECKING, Annotated, Union

from pydantic import Field

from seamwright.model.geometry.shapes.base import Shape
from seamwright.model.geometry.shapes.cylinder import Cylinder
from seamwright.model.geometry.shapes.plane import Plane
from seamwright.model.geometry.shapes.quadric import Quadric
from seamwright.model.geometry.shapes.sphere import Sphere

__all__ = ["SHAPES", "AnyShape", "Cylinder", "Plane", "Quadric", "Shape", "Sphere"]

# Simplest first: the first shape that fits a screen is the one chosen.
SHAPES: dict[str, type[Shape]] = {shape.kind: shape for shape in (Plane, Sphere, Cylinder, Quadric)}

# The type of a stored shape. Pydantic reads it back by its `kind`; mypy cannot follow a computed union.
if TYPE_CHECKING:
    AnyShape = Shape
else:
    AnyShape = Annotated[Union[*SHAPES.values()], Field(discriminator="kind")]
