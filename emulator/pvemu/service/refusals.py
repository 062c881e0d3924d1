"""Why a request is not carried out, with the HTTP status that says so."""

from pvemu.errors import InputError, SafetyTrip
from pvemu_drivers.errors import InstrumentError

NOT_FOUND, CONFLICT, BAD_VALUE, BUG, FAULT = 404, 409, 422, 500, 503
EXPECTED_ERRORS = (InputError, InstrumentError, SafetyTrip)


class Refusal(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(status, message)  # both, so that it survives the pipe
        self.status, self.message = status, message
        self.against_restart: str | None = message
        """None if it refuses a start, and the restart policy allows another attempt."""

    def __str__(self) -> str:
        return self.message


def refusal_for(error: BaseException) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, InputError):
        return Refusal(BAD_VALUE, str(error))
    if isinstance(error, InstrumentError | SafetyTrip):
        return Refusal(FAULT, str(error))
    return Refusal(BUG, f"{type(error).__name__}: {error}")
