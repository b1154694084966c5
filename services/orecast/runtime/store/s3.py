"""A store in a bucket of any S3 server, through the minio client."""

import base64
import hashlib
import io
import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, TypeVar
from urllib.parse import urlsplit

import certifi
import numpy as np
import urllib3
from minio import Minio
from minio.deleteobjects import DeleteObject
from minio.error import InvalidResponseError, S3Error, ServerError

from orecast.errors import AccessError, InputError, NotFoundError, OrecastError, UnavailableError
from orecast.runtime import limits
from orecast.runtime.retrying import retrying
from orecast.runtime.store.base import Bytes, Entry, checked_key

logger = logging.getLogger(__name__)

T = TypeVar("T")

_PATIENCE = "ORECAST_STORE_PATIENCE_SECONDS"
_LARGEST_DIGESTED = 2**18
_LARGEST_SINGLE_PUT = 2**30
_PASSING_STATUSES = (408, 409, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Connection:
    endpoint: str
    region: str
    access_key: str = field(repr=False)
    secret_key: str = field(repr=False)
    session_token: str | None = field(repr=False)

    @classmethod
    def from_environment(cls) -> "Connection":
        """Explicit settings only: minio's own search for credentials calls a metadata address."""
        get = os.environ.get
        endpoint = get("AWS_ENDPOINT_URL_S3") or get("AWS_ENDPOINT_URL") or ""
        if not re.fullmatch(r"https?://[^/@\s]+/?", endpoint):
            raise InputError("set AWS_ENDPOINT_URL to the S3 server, as http(s)://HOST[:PORT].", "store")
        if not (get("AWS_ACCESS_KEY_ID") and get("AWS_SECRET_ACCESS_KEY")):
            raise InputError("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY for the S3 server.", "store")
        region = get("AWS_REGION") or get("AWS_DEFAULT_REGION") or "us-east-1"
        keys = os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
        return cls(endpoint, region, *keys, get("AWS_SESSION_TOKEN"))


@cache
def _clients(connection: Connection) -> tuple[Minio, urllib3.PoolManager]:
    pool = urllib3.PoolManager(
        maxsize=64,
        retries=False,
        timeout=urllib3.Timeout(connect=5, read=30),
        ca_certs=os.environ.get("AWS_CA_BUNDLE") or certifi.where(),
    )
    address = urlsplit(connection.endpoint)
    client = Minio(
        endpoint=address.netloc,
        access_key=connection.access_key,
        secret_key=connection.secret_key,
        session_token=connection.session_token,
        secure=address.scheme == "https",
        region=connection.region,
        http_client=pool,
    )
    return client, pool


@dataclass(frozen=True)
class S3Store:
    connection: Connection
    bucket: str
    prefix: str  # empty, or ending in a slash
    patience: float  # seconds for which a failing request is retried
    requests_at_once: int
    remote: ClassVar[bool] = True

    @classmethod
    def from_url(cls, url: str) -> "S3Store":
        """The store at s3://bucket/prefix. The bucket is created if there is none."""
        bucket, _, prefix = url.removeprefix("s3://").strip("/").partition("/")
        if not re.fullmatch(r"[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]", bucket):
            raise InputError(f"{bucket!r} is not a bucket's name. Write s3://bucket/prefix.", "store")
        inside = checked_key(prefix) + "/" if prefix else ""
        at_once = int(limits.setting("ORECAST_STORE_REQUESTS", 8))
        store = cls(Connection.from_environment(), bucket, inside, limits.setting(_PATIENCE, 90), at_once)
        # A first contact that fails is more likely a wrong address than an outage.
        replace(store, patience=limits.setting(_PATIENCE, 5))._request("the bucket", store._ensure_bucket)
        return store

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.prefix}".rstrip("/")

    @property
    def _client(self) -> Minio:
        return _clients(self.connection)[0]

    def _name(self, key: str) -> str:
        return self.prefix + checked_key(key)

    def _ensure_bucket(self) -> None:
        try:
            if not self._client.bucket_exists(bucket_name=self.bucket):
                self._client.make_bucket(bucket_name=self.bucket)
                logger.warning("created the bucket %s", self.bucket)
        except S3Error as error:
            if error.code not in ("BucketAlreadyOwnedByYou", "BucketAlreadyExists"):
                raise

    def _refusal(self, key: str, status: int, code: str | None = None) -> OrecastError:
        server = f"the S3 server at {self.connection.endpoint}"
        if status == 404 and code != "NoSuchBucket":
            return NotFoundError(f"{key} is not in the store.")
        if status in (401, 403):
            return AccessError(f"{server} refused access to {key}. Check AWS_ACCESS_KEY_ID and its secret.")
        kind = UnavailableError if status in _PASSING_STATUSES else OrecastError
        return kind(f"{server} answered {code or status} for {key}.")

    def _request(self, key: str, send: Callable[[], T]) -> T:
        # The libraries' errors can quote a signed address, so none of their text is passed on.
        def attempt() -> T:
            try:
                return send()
            except S3Error as error:
                raise self._refusal(key, error.response.status, error.code) from None
            except ServerError as error:
                raise self._refusal(key, error.status_code) from None
            except (
                urllib3.exceptions.HTTPError,
                InvalidResponseError,
                ConnectionError,
                TimeoutError,
            ) as error:
                reason = type(error).__name__
                raise UnavailableError(
                    f"cannot reach the S3 server at {self.connection.endpoint} ({reason})."
                ) from None

        return retrying(attempt, self.patience)

    def _get(self, key: str, receive: Callable[[urllib3.BaseHTTPResponse], T]) -> T:
        def send() -> T:
            response = self._client.get_object(bucket_name=self.bucket, object_name=self._name(key))
            try:
                return receive(response)
            finally:
                response.close()
                response.release_conn()

        return self._request(key, send)

    def _put(self, key: str, parts: tuple[Bytes, ...], condition: dict[str, str]) -> bool:
        """A PUT to a signed address: minio has no conditional write, and would hash and copy the body."""

        size = sum(map(len, parts))
        headers = condition | {"Content-Length": str(size)}
        # SeaweedFS stores a PUT that breaks off before its body as an empty object, unless it has a
        # digest. MD5 is too slow for chunks and large pieces, whose readers check their size instead.
        if size <= _LARGEST_DIGESTED or key.endswith(".json"):
            digest = hashlib.md5(b"".join(parts), usedforsecurity=False).digest()
            headers["Content-MD5"] = base64.b64encode(digest).decode()
        else:  # SeaweedFS would gzip an object of no stated type, if its first bytes shrink
            headers["Content-Type"] = "application/x-orecast"

        def send() -> bool:
            address = self._client.presigned_put_object(bucket_name=self.bucket, object_name=self._name(key))
            body: Iterator[Any] = iter(parts)
            status = _clients(self.connection)[1].request("PUT", address, body=body, headers=headers).status
            if status != 200 and not (condition and status in (404, 412)):
                raise self._refusal(key, status, "NoSuchBucket" if status == 404 else None)
            return status == 200

        return self._request(key, send)

    def read_versioned(self, key: str) -> tuple[bytearray, str]:
        return self._get(key, lambda response: (bytearray(response.read()), response.headers["ETag"]))

    def read(self, key: str) -> bytearray:
        return self.read_versioned(key)[0]

    def read_array(self, key: str) -> np.ndarray:
        def receive(response: urllib3.BaseHTTPResponse) -> np.ndarray:
            if response.length_remaining is None or "Content-Encoding" in response.headers:
                return np.frombuffer(bytearray(response.read()), np.uint8)
            content, filled = np.empty(response.length_remaining, np.uint8), 0
            for part in response.stream(2**20):  # raises if the body ends early
                content.data[filled : filled + len(part)] = part
                filled += len(part)
            return content

        return self._get(key, receive)

    def download(self, key: str, path: Path) -> None:
        def receive(response: urllib3.BaseHTTPResponse) -> None:
            with path.open("wb") as file:
                file.writelines(response.stream(2**22))

        self._get(key, receive)

    def write(self, key: str, *parts: Bytes) -> None:
        if (size := sum(map(len, parts))) <= _LARGEST_SINGLE_PUT:
            self._put(key, parts, {})
        else:
            whole = b"".join(parts)
            self._request(
                key, lambda: self._client.put_object(self.bucket, self._name(key), io.BytesIO(whole), size)
            )

    def write_if(self, key: str, content: bytes, version: str | None) -> bool:
        if self._put(key, (content,), {"If-Match": version} if version else {"If-None-Match": "*"}):
            return True
        # A write whose answer was lost fails its own retry.
        return self.exists(key) and self.read(key) == content

    def upload(self, key: str, path: Path) -> None:
        self._request(
            key, lambda: self._client.fput_object(self.bucket, self._name(key), str(path), part_size=2**26)
        )

    def exists(self, key: str) -> bool:
        return self.size(key) is not None

    def size(self, key: str) -> int | None:
        try:
            return (
                self._request(key, lambda: self._client.stat_object(self.bucket, self._name(key))).size or 0
            )
        except NotFoundError:
            return None

    def _list(self, folder: str, recursive: bool) -> list[Entry]:
        def send() -> list[Entry]:
            return [
                Entry(
                    name.removeprefix(self.prefix),
                    each.size or 0,
                    each.last_modified.timestamp() if each.last_modified else 0,
                )
                for each in self._client.list_objects(self.bucket, self._name(folder) + "/", recursive)
                if (name := each.object_name)
            ]

        return sorted(self._request(folder, send))

    def entries(self, folder: str) -> Iterator[Entry]:
        return (entry for entry in self._list(folder, True) if not entry.key.endswith("/"))

    def names(self, folder: str) -> list[str]:
        return sorted({entry.key[len(folder) :].strip("/") for entry in self._list(folder, False)} - {""})

    def delete(self, key: str) -> None:
        self._request(key, lambda: self._client.remove_object(self.bucket, self._name(key)))

    def delete_folder(self, folder: str) -> None:
        objects = [DeleteObject(self._name(entry.key)) for entry in self.entries(folder)]
        if failures := self._request(folder, lambda: list(self._client.remove_objects(self.bucket, objects))):
            raise OrecastError(f"the S3 server did not delete {failures[0].name}: {failures[0].code}.")
