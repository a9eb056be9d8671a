"""What a written layer says about itself."""

from dataclasses import dataclass
from functools import cached_property

from critload.outputs.scales import Scale, of_classes, pretty, scale_for


@dataclass(frozen=True)
class Caption:
    """`classes` names the codes 0, 1, ... of a layer of classes, and `bits` those of a bit field.

    `note` is the user's own remark on the run, such as that it is a scenario. It goes into every file. The `name` of
    the result or column chooses its colours, unless it has its `own_scale`.
    """

    unit: str
    description: str
    classes: tuple[str, ...] = ()
    bits: tuple[str, ...] = ()
    note: str = ""
    name: str = ""
    own_scale: Scale | None = None

    @cached_property
    def scale(self) -> Scale:
        return self.own_scale or (of_classes(self.classes) if self.classes else scale_for(self.name, self.unit))

    @property
    def title(self) -> str:
        return f"{self.description} ({unit})" if (unit := pretty(self.unit)) else self.description

    @property
    def dtype(self) -> str:
        return "uint8" if self.classes else "uint16" if self.bits else "float32"

    @property
    def nodata(self) -> float:
        return 255 if self.classes else 65535 if self.bits else float("nan")
