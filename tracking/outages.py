"""Telling an outage of the store, which is worth waiting for, from a refusal, which is not."""

import sqlite3

from mlflow.exceptions import MlflowException
from requests import HTTPError, RequestException
from sqlalchemy.exc import OperationalError, SQLAlchemyError

from tracking.masking import masked

STORE_ERRORS = (MlflowException, SQLAlchemyError, sqlite3.Error, OSError)
# Databases report these under the same class as a lost connection.
_LASTING = (
    *("readonly database", "no such table", "unable to open database", "authentication failed"),
    *("disk is full", "No space left"),
)
_TOO_MANY_REQUESTS = 429


def is_outage(error: BaseException) -> bool:
    if any(sign in str(error) for sign in _LASTING):
        return False
    if isinstance(error, MlflowException):
        return _passes(error.get_http_status_code())
    if isinstance(error, HTTPError) and error.response is not None:
        return _passes(error.response.status_code)
    return isinstance(error, OperationalError | RequestException | ConnectionError | TimeoutError)


def _passes(status: int) -> bool:
    return status >= 500 or status == _TOO_MANY_REQUESTS


def first_line(error: BaseException) -> str:
    return masked(str(error).strip() or type(error).__name__).splitlines()[0][:300]
