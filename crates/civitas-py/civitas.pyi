from collections.abc import Iterable
from datetime import datetime
from os import PathLike
from typing import Literal, final

__all__ = [
    "ChangeSet",
    "CursorAheadError",
    "DamagedError",
    "Database",
    "Error",
    "Mapping",
    "Record",
    "Reply",
    "Responder",
    "Suggestion",
    "UnknownCursorError",
    "Validation",
]

class Error(Exception): ...
class DamagedError(Error): ...
class UnknownCursorError(Error): ...
class CursorAheadError(Error): ...

@final
class Validation:
    @property
    def is_valid(self) -> bool: ...
    @property
    def valid(self) -> list[str]: ...
    @property
    def invalid(self) -> str | None: ...
    @property
    def unchecked(self) -> list[str]: ...
    def __bool__(self) -> bool: ...

@final
class Suggestion:
    @property
    def address(self) -> dict[str, str]: ...
    @property
    def is_same_site(self) -> bool: ...

@final
class Record:
    @property
    def source(self) -> str: ...
    @property
    def key(self) -> str: ...
    @property
    def address(self) -> dict[str, str]: ...
    @property
    def position(self) -> tuple[float, float] | None: ...
    @property
    def numbers(self) -> tuple[int, int] | None: ...
    @property
    def parity(self) -> Literal["O", "E", "B", "Z"] | None: ...
    @property
    def effective(self) -> datetime | None: ...
    @property
    def expire(self) -> datetime | None: ...

@final
class Mapping:
    @property
    def service(self) -> str: ...
    @property
    def uris(self) -> list[str]: ...
    @property
    def number(self) -> str | None: ...
    @property
    def display_name(self) -> str | None: ...
    @property
    def substitute(self) -> str | None: ...
    @property
    def stable_until(self) -> datetime | None: ...

@final
class ChangeSet:
    @property
    def id(self) -> str: ...
    @property
    def effective(self) -> datetime: ...
    @property
    def partial_location(self) -> dict[str, str]: ...

@final
class Database:
    def __new__(cls, directory: str | PathLike[str]) -> Database: ...
    def refresh(self) -> bool: ...
    def verify(self) -> None: ...
    @property
    def last_change(self) -> int: ...
    def validate(
        self,
        address: dict[str, str],
        *,
        strict: bool = False,
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> Validation: ...
    def validate_many(
        self,
        addresses: Iterable[dict[str, str]],
        *,
        strict: bool = False,
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> list[Validation]: ...
    def suggest(
        self,
        address: dict[str, str],
        *,
        limit: int = 5,
        strict: bool = False,
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> list[Suggestion]: ...
    def count(
        self,
        partial: dict[str, str],
        *,
        kind: Literal["points", "ranges"] = "points",
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> int: ...
    def match(
        self,
        partial: dict[str, str],
        *,
        kind: Literal["points", "ranges"] = "points",
        limit: int | None = None,
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> list[Record]: ...
    def route(
        self,
        address: dict[str, str],
        *,
        service: str = "urn:service:sos",
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> Mapping | None: ...
    def route_point(
        self,
        latitude: float,
        longitude: float,
        *,
        radius: float = 0.0,
        service: str = "urn:service:sos",
        as_of: datetime | None = None,
        known_at: datetime | None = None,
    ) -> Mapping | None: ...
    def poll(self, cursor: str | None = None) -> list[ChangeSet]: ...

@final
class Reply:
    @property
    def status(self) -> int: ...
    @property
    def media_type(self) -> str: ...
    @property
    def body(self) -> bytes: ...
    @property
    def result(self) -> str | None: ...
    @property
    def failure(self) -> str | None: ...

@final
class Responder:
    def __new__(cls, name: str, *, strict: bool = False) -> Responder: ...
    def respond(self, database: Database, request: bytes | bytearray) -> Reply: ...
    def respond_to_get(self, database: Database, target: str) -> Reply: ...
