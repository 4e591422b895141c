"""Which codes exist, and the choice among them. Each method has a folder."""

from codes.moved import keep_importable

keep_importable(
    __name__,
    {
        "entry": "catalogue.entry",
        "planning": "catalogue.planning",
        "tables": "catalogue.tables",
        "attempts": "choice.attempts",
        "caveats": "choice.caveats",
        "ship": "maintenance.ship",
        "tune": "maintenance.tune",
    },
)
