"""The download of one file, with retries, a limit on its size and a limit on its time.

Every publisher fetches through this module. It also copies from a local mirror.
"""

import json
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import requests
import tenacity
from urllib3.exceptions import HTTPError, InvalidHeader, ProtocolError, ReadTimeoutError
from urllib3.util import Retry

from epifit.core import __version__, limits
from epifit.core.progress import progress_bar
from epifit.data.publishers.access import Forbidden, NotThere, Unavailable, is_offline, is_url

TIMEOUT = (10, 60)  # seconds to connect, and of silence while reading
LONGEST_DOWNLOAD = 3600  # seconds
TRIES, FIRST_WAIT = 4, 0.5  # the wait, in seconds, doubles unless the server asks for more
LONGEST_WAIT = 120
PASSING = (408, 429, 500, 502, 503, 504)
PIECE = 1 << 16
# What a server says of a file's version, and how to ask it for any other.
VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class _Passing(Unavailable):
    """An error for a failure that may pass, so that the download is tried again."""

    wait = 0.0


def transfer(
    address: str, destination: Path, held: Mapping[str, str], limit: int, authorization: str = ""
) -> dict[str, str] | None:
    """Copy the file at `address` to `destination`, and return the headers that name its version.

    The result is None if the server says that the file has not changed.

    Args:
        held: The headers of the version that is stored already.
        limit: The largest size that is accepted, in bytes.
        authorization: The value of the Authorization header, if the server needs one.
    """
    if not is_url(address):
        if not Path(address).is_file():
            raise NotThere("there is no such file")
        _require_within(Path(address).stat().st_size, limit)
        shutil.copyfile(address, destination)
        return {}
    if is_offline():
        raise Unavailable("EPIFIT_OFFLINE forbids the network")
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_Passing),
        stop=tenacity.stop_after_attempt(TRIES),
        wait=_wait,
        reraise=True,
    )
    return retrying(_download, address, destination, held, limit, authorization)


def _wait(state: tenacity.RetryCallState) -> float:
    failure = state.outcome and state.outcome.exception()
    assert isinstance(failure, _Passing)
    return max(tenacity.wait_exponential(FIRST_WAIT)(state), failure.wait)


def _download(
    address: str, destination: Path, held: Mapping[str, str], limit: int, authorization: str
) -> dict[str, str] | None:
    def signed(request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Add the header here, where ~/.netrc cannot replace it and no redirect passes it on."""
        request.headers["Authorization"] = authorization
        return request

    auth = signed if authorization else None
    headers = {"User-Agent": f"epifit/{__version__}", **{VALIDATORS[k]: v for k, v in held.items()}}
    try:
        with requests.get(
            address, headers=headers, auth=auth, stream=True, timeout=TIMEOUT
        ) as response:
            if response.status_code == 304 and held:
                return None
            _require_success(response)
            _save(response, destination, limit)
            return {name: response.headers[name] for name in VALIDATORS if name in response.headers}
    except requests.exceptions.SSLError:
        raise Unavailable("its certificate could not be verified") from None
    except (requests.ConnectionError, requests.Timeout, ProtocolError, ReadTimeoutError) as error:
        raise _Passing(f"the download failed with {type(error).__name__}") from None
    except (requests.RequestException, HTTPError) as error:
        raise Unavailable(f"the download failed with {type(error).__name__}") from None


def _require_success(response: requests.Response) -> None:
    status = response.status_code
    if status == 200:
        return
    kind = {403: Forbidden, 404: NotThere, **dict.fromkeys(PASSING, _Passing)}.get(
        status, Unavailable
    )
    failure = kind(f"the server answered {status}{_explanation(response)}")
    if isinstance(failure, _Passing):
        with suppress(InvalidHeader):
            failure.wait = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
        if failure.wait > LONGEST_WAIT:
            raise Unavailable(f"{failure}, and asks for {failure.wait:,.0f} s of rest")
    raise failure


def _explanation(response: requests.Response) -> str:
    """Return the reason that an API gives for its refusal, in brackets, or ""."""
    with suppress(ValueError, LookupError, TypeError, HTTPError):
        if "json" in response.headers.get("Content-Type", ""):
            message = json.loads(response.raw.read(PIECE, decode_content=True))["message"]
            return f" ({''.join(filter(str.isprintable, message))})"
    return ""


def _save(response: requests.Response, destination: Path, limit: int) -> None:
    declared = response.headers.get("Content-Length", "")
    size = int(declared) if declared.isascii() and declared.isdigit() else 0
    _require_within(size, limit)
    deadline, written = time.monotonic() + LONGEST_DOWNLOAD, 0
    # With compression, the declared length is not that of the pieces.
    shown = None if "Content-Encoding" in response.headers else size or None
    with progress_bar("Downloading", shown) as advance, destination.open("wb") as file:
        # read1 returns what has arrived, so that a trickle cannot outlast the deadline.
        while piece := response.raw.read1(PIECE, decode_content=True):
            advance(file.write(piece))
            written = written + len(piece)
            _require_within(written, limit)
            if time.monotonic() > deadline:
                raise Unavailable(f"the download took over {LONGEST_DOWNLOAD} s")


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise Unavailable(f"it is over the limit of {limit / limits.MEGABYTE:g} MB")
