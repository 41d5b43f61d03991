"""How the HTTP side of one `serve` process is set up."""

from dataclasses import dataclass, field

CONSOLE_OFF = "the console is off: set DISPATCHER_CONSOLE_TOKEN or --console-token-file and restart"


@dataclass(frozen=True, slots=True)
class WebConfig:
    """Where to listen, and the secrets that callers must show."""

    host: str
    port: int
    board_token: str | None = field(default=None, repr=False)
    api_token: str | None = field(default=None, repr=False)
    shopify_secret: str | None = field(default=None, repr=False)
    woocommerce_secret: str | None = field(default=None, repr=False)
    geocoder_key: str | None = field(default=None, repr=False)  # for its own calls
    console_token: str | None = field(default=None, repr=False)
    public_url: str | None = None  # the base of links, without a final slash

    @property
    def takes_events(self) -> bool:
        return any((self.shows_pages, self.shopify_secret, self.woocommerce_secret))

    @property
    def shows_pages(self) -> bool:
        """Whether anything hands out links."""
        return any((self.api_token, self.console_token))
