"""The table of radios, and the settings of the one that a network has.

No other module asks for a radio's name. Readers, planners and views ask its row in `RADIOS` what
it needs and whether it loses frames, and ask its class in `slotcast.radios` who hears what. So a
new radio is a row here and in `RadioName`, a subclass of `LossyRadio`, and the verifier's
statement of it.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from slotcast.model.options import PlayOptions
from slotcast.support.checks import number, one_of, whole
from slotcast.support.options import Options, filled, option, same_as


@dataclass(frozen=True, kw_only=True)
class RadioKind:
    """What the rest of Slotcast must know of a radio, short of who hears what.

    A new radio sets `uses_ratios` or `uses_strengths`. Having neither is what marks the paper's.
    """

    help: str
    """How the help of --radio describes it."""
    settings: tuple[str, ...] = ()
    """The fields of `RadioOptions` that only this radio uses."""
    uses_ratios: bool = False
    """Whether it needs a delivery ratio for each pair, from a table or from the links."""
    uses_strengths: bool = False
    """Whether it works out an SINR from signal strengths, which a table or the positions give."""
    remedy: str
    """The change of options that helps a node which is heard too seldom."""
    player: str
    """The class that agents, trials and planners ask, as `module:Class`.

    It is named and not imported, since those layers lie above this one.
    """
    statement: str
    """The class in which the verifier states the same radio again, as `module:Class`."""

    @property
    def is_lossy(self) -> bool:
        """Whether the radio goes by more than the network's links and interference pairs.

        A frame may then fail on a link, and may arrive where there is none.
        """
        return self.uses_ratios or self.uses_strengths


RadioName = Literal["ideal", "measured", "sinr"]
RADIOS: dict[str, RadioKind] = {
    "ideal": RadioKind(
        help="`ideal` (the paper's)",
        remedy="a lower --loss",
        # Without a table, links have a ratio of 1. Workers have a quicker class for `is_plain`.
        player="slotcast.radios.measured:MeasuredRadio",
        statement="slotcast.verification.radios.ideal:Ideal",
    ),
    "measured": RadioKind(
        help="`measured` (the file's delivery ratios)",
        settings=("capture",),
        uses_ratios=True,
        remedy="another --channel-set",
        player="slotcast.radios.measured:MeasuredRadio",
        statement="slotcast.verification.radios.measured:Measured",
    ),
    "sinr": RadioKind(
        help="`sinr`",
        settings=("tx_dbm", "noise_dbm", "frame_bytes"),
        uses_strengths=True,
        remedy="a higher --tx-dbm",
        player="slotcast.radios.sinr:SinrRadio",
        statement="slotcast.verification.radios.sinr:Sinr",
    ),
}
DEFAULT_RADIO = "ideal"

_HELPS = [kind.help for kind in RADIOS.values()]
_radio = partial(option, None, panel="Radio")
_DECIBELS = number(-300, 300)


@dataclass(frozen=True, kw_only=True)
class RadioOptions(Options):
    """A radio's name and settings. The defaults are those of ns-3.

    In the options that a user gives, those that were left out are None, since the file may state
    them. In those that a network has, they are filled in.
    """

    radio: str = _radio(
        "NAME",
        f"{', '.join(_HELPS[:-1])} or {_HELPS[-1]}.",
        one_of(*RADIOS),
        fallback=DEFAULT_RADIO,
    )
    identical_frames: str = _radio(
        "RULE",
        "Whether equal frames `collide`, or `combine` as in Glossy.",
        one_of("collide", "combine"),
        fallback="collide",
    )
    capture: float | None = _radio(
        "DB",
        "With --radio measured, a frame this far above all others counts as alone.",
        number(0, 300),
    )
    tx_dbm: float = _radio(
        "DBM", "With --radio sinr, every sender's power.", _DECIBELS, fallback=0.0
    )
    noise_dbm: float = _radio(
        "DBM", "With --radio sinr, the noise floor.", _DECIBELS, fallback=-106.99
    )
    path_loss_exponent: float = _radio(
        "N", "With --radio sinr, how fast power falls with distance.", number(0.1, 20), fallback=3.0
    )
    loss_at_1m: float = _radio(
        "DB", "With --radio sinr, the path loss at 1 m.", _DECIBELS, fallback=46.6777
    )
    shadowing_db: float = _radio(
        "DB",
        "With --radio sinr, the deviation of each pair's shadowing.",
        number(0, 50),
        fallback=0.0,
    )
    frame_bytes: int = _radio(
        "N", "With --radio sinr, a frame's length.", whole(1, 65_535), fallback=127
    )
    seed: int = same_as(PlayOptions, "seed", panel="Network")

    @property
    def kind(self) -> RadioKind:
        """The radio's row in the table. Options that name no radio give the default one's."""
        return RADIOS[self.radio or DEFAULT_RADIO]

    @property
    def combines(self) -> bool:
        """Whether identical frames count as one, and do not collide."""
        return self.identical_frames == "combine"

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's radio, which format 1 and wire 1 take for granted."""
        return not self.kind.is_lossy and not self.combines

    @property
    def file_format(self) -> int:
        """The lowest format of a file with this radio. Format 1 knows only the paper's."""
        return 1 if self.is_plain else 2

    def in_use(self, *, has_table: bool) -> dict[str, Any]:
        """Return the settings that have an effect on this radio, by name."""
        names = ["radio", "identical_frames", *self.kind.settings]
        if self.kind.uses_strengths and not has_table:
            names += ["path_loss_exponent", "loss_at_1m", "shadowing_db"]
            if self.shadowing_db:
                names.append("seed")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}


IDEAL = filled(RadioOptions)
