"""A series of specimens: load-life curves and predicted against measured. See docs/campaign.md."""

__all__: list[str] = []
