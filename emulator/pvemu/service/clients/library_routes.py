"""What there is to choose from, and uploads that add to it: modules, profiles and patterns of shade."""

from typing import Annotated, Any, get_args

import msgspec
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import create_model

from pvemu.catalog import cec
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.shade import FIXED_PATTERNS, MOVING_PATTERNS
from pvemu.procedures.procedure import TESTS
from pvemu.service.clients.json_api import NEEDS_TOKEN, TheController, answer, gives
from pvemu.service.clients.offered_files import MODULE_SUFFIXES, PROFILE_SUFFIXES, UPLOADS
from pvemu.service.clients.requests import Name, ReadingKey
from pvemu.service.clients.status_view import ModuleValues, ProfileOutline, module_values, profile_outline
from pvemu_core.settings import convert
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.replay import Replay
from pvemu_profiles.synthetic.sequence import built_in_files, read_profile_file

router = APIRouter(prefix="/api")
_FILE_AS_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}
_READING_FIELDS: dict[str, Any] = dict.fromkeys(get_args(ReadingKey), (Name | None, None))
_WeatherUpload = create_model("WeatherUpload", name=(Name, ...), **_READING_FIELDS)


async def _body_bytes(request: Request) -> bytes:
    return await request.body()


_Content = Annotated[bytes, Depends(_body_bytes)]


class ModuleChoice(msgspec.Struct, frozen=True):
    """The figures are the datasheet's, and null for a file."""

    name: str
    label: str
    pmp: float | None = None
    voc: float | None = None
    isc: float | None = None


class NamedChoice(msgspec.Struct, frozen=True):
    name: str
    description: str


class UploadedModule(msgspec.Struct, frozen=True):
    """`name` is for POST /api/array."""

    name: str
    label: str
    values: ModuleValues


class UploadedProfile(msgspec.Struct, frozen=True):
    """`name` is for POST /api/profile, with the same keys in `reading` as the upload had."""

    name: str
    preview: ProfileOutline


@router.get("/modules", responses=gives(list[ModuleChoice]))
def search_modules(
    controller: TheController,
    q: Annotated[str, Query(max_length=200)] = "",
    limit: Annotated[int, Query(ge=1, le=500)] = 20,
) -> Response:
    """The files and the CEC library's modules whose names hold every word of `q`."""
    words, files = q.casefold().split(), controller.files
    names = (name for name in files.listing(MODULE_SUFFIXES) if all(w in name.casefold() for w in words))
    found = [ModuleChoice(name, name) for name in names]
    found += [ModuleChoice(e.name, e.label, e.pmp, e.voc, e.isc) for e in cec.search(q, limit)]
    return answer(found[:limit])


@router.get("/profiles", responses=gives(list[NamedChoice]))
def list_profiles(controller: TheController) -> Response:
    """The built-in profiles, then the files."""
    found = [
        NamedChoice(name, read_profile_file(path).description) for name, path in built_in_files().items()
    ]
    return answer(
        found + [NamedChoice(name, "A file") for name in controller.files.listing(PROFILE_SUFFIXES)]
    )


@router.get("/shades", responses=gives(list[NamedChoice]))
def list_shades() -> Response:
    """The patterns of shade."""
    patterns = {**FIXED_PATTERNS, **MOVING_PATTERNS}
    return answer([NamedChoice(name, pattern.__doc__ or "") for name, pattern in patterns.items()])


@router.get("/tests", responses=gives(list[str]))
def list_tests() -> Response:
    return answer(list(TESTS))


@router.post(
    "/uploads/module",
    responses=gives(UploadedModule),
    dependencies=[NEEDS_TOKEN],
    openapi_extra=_FILE_AS_BODY,
)
def upload_module(controller: TheController, name: Name, upload: _Content) -> Response:
    """Store a module file or a PAN file, if it can be read. The bench does not change."""
    with controller.files.uploaded(name, upload, MODULE_SUFFIXES) as path:
        module = controller.files.load_module(path)
        values = module_values(module.at(STC_IRRADIANCE, STC_TEMP_C))
    return answer(UploadedModule(f"{UPLOADS}/{path.name}", module.name, values))


@router.post(
    "/uploads/profile",
    responses=gives(UploadedProfile),
    dependencies=[NEEDS_TOKEN],
    openapi_extra=_FILE_AS_BODY,
)
def upload_profile(
    controller: TheController,
    query: Annotated[_WeatherUpload, Query()],  # type: ignore[valid-type]
    upload: _Content,
) -> Response:
    """Store a weather file, if it can be read, and say how it was read. The bench does not change."""
    given: dict[str, Any] = dict(query)
    reading = {key: text for key, text in given.items() if text}
    with controller.files.uploaded(reading.pop("name"), upload, PROFILE_SUFFIXES) as path:
        settings = convert(reading | {"source": str(path)}, ProfileSettings, str)
        preview = profile_outline(Replay(controller.files.load_profile(settings), settings))
    return answer(UploadedProfile(f"{UPLOADS}/{path.name}", preview))
