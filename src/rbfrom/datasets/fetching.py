"""Find a stored file in pooch's cache or on a mirror, and check its sum."""

import os
import shutil
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pooch

from rbfrom.errors import RbfromError

REGISTRY = Path(__file__).with_name("registry.txt")
CHECKOUT = Path(__file__).resolve().parents[3] / "datasets"

_TIMEOUT_SECONDS = 30


def cache_folder() -> Path:
    return Path(os.environ.get("RBFROM_CACHE_DIR") or pooch.os_cache("rbfrom")).expanduser()


def _is_writable(folder: Path) -> bool:
    """Makes the folder where it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def fetch(filename: str, spare_folder: Path) -> Path | None:
    """The checked file, or None where there is no copy and no mirror.

    A download goes to `spare_folder` if the cache cannot be written.
    """
    cache = cache_folder()
    store = pooch.Pooch(cache, base_url="")
    store.load_registry(REGISTRY)
    cached = cache / filename
    if os.path.isfile(cached) and f"sha256:{pooch.file_hash(cached)}" == store.registry[filename]:
        return cached

    mirror = os.environ.get("RBFROM_DATA_URL")
    if not mirror:
        if not (CHECKOUT / REGISTRY.name).is_file() or not (CHECKOUT / filename).is_file():
            return None
        mirror = str(CHECKOUT)
    address = urlparse(mirror)
    if address.scheme in ("http", "https"):
        source = f"{mirror.rstrip('/')}/{filename}"
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    else:
        folder = url2pathname(address.path) if address.scheme == "file" else mirror
        source, downloader = str(Path(folder).expanduser() / filename), _copy
    store.urls[filename] = source
    store.path = cache if _is_writable(cache) else spare_folder
    remedy = (
        "Point RBFROM_DATA_URL at an address or a folder with a good copy. With no mirror and "
        "no copy in a checkout, the data are solved for."
    )
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        return Path(store.fetch(filename, downloader=downloader))
    except OSError as error:
        raise RbfromError(f"Could not fetch {source} ({error}). {remedy}") from error
    except ValueError as error:
        raise RbfromError(
            f"{source} is corrupt or cut off: its SHA-256 sum is not the registered one. {remedy}"
        ) from error
    finally:
        logger.disabled = was_disabled


def _copy(source: str, output_file: str, _store: pooch.Pooch) -> None:
    shutil.copyfile(source, output_file)
