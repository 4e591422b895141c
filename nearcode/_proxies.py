"""Which proxy the environment names for a URL. httpx itself fails on a range in NO_PROXY."""

import ipaddress
import urllib.request
from contextlib import suppress

import httpx

from nearcode._errors import InvalidInputError

_USUAL_PORTS = {"http": 80, "https": 443}


def proxy_for(url: httpx.URL) -> tuple[httpx.Proxy, str] | None:
    """Return the proxy, and the name of its variable."""
    proxies = urllib.request.getproxies()
    kind = url.scheme if url.scheme in proxies else "all"
    exempt = [entry.strip().rpartition("://")[2] for entry in proxies.get("no", "").split(",")]
    if kind not in proxies or any(_covers(entry, url) for entry in exempt):
        return None
    address, variable = proxies[kind], f"{kind.upper()}_PROXY"
    address = address.replace("socks://", "socks5://") if "://" in address else f"http://{address}"
    try:
        return httpx.Proxy(address), variable
    except (ValueError, httpx.InvalidURL):
        raise InvalidInputError(
            f"{variable} must be an http, https or socks5 URL; or list the service in NO_PROXY"
        ) from None


def _covers(entry: str, url: httpx.URL) -> bool:
    """Tell if an entry of NO_PROXY covers the URL: a range, an address, a domain or domain:port.

    >>> [_covers(entry, httpx.URL("http://[fd00::1]:80")) for entry in ("fd00::/8", "10.0.0.0/8")]
    [True, False]
    """
    with suppress(ValueError):
        return ipaddress.ip_address(url.host) in ipaddress.ip_network(
            entry.strip("[]"), strict=False
        )
    name, port = entry.lower().lstrip("*."), url.port or _USUAL_PORTS[url.scheme]
    host = f"[{url.host}]:{port}" if ":" in url.host else f"{url.host}:{port}"
    return entry == "*" or any(
        name and f".{each}".endswith(f".{name}") for each in (url.host, host)
    )
