"""What there is to choose from, and uploads that add to it: modules, profiles and patterns of shade."""

from typing import Annotated, get_args

import msgspec
from fastapi import Response

from pvemu.catalog import cec
from pvemu.model.constants import STC_IRRADIANCE, STC_TEMP_C
from pvemu.model.shade import FIXED_PATTERNS, MOVING_PATTERNS
from pvemu.service.clients.json_api import JsonApi, answer
from pvemu.service.clients.offered_files import MODULE_SUFFIXES, PROFILE_SUFFIXES, UPLOADS, OfferedFiles
from pvemu.service.clients.requests import Name, ReadingKey
from pvemu.service.clients.status_view import ModuleValues, ProfileOutline, module_values, profile_outline
from pvemu_core.settings import convert
from pvemu_profiles.profile_settings import ProfileSettings
from pvemu_profiles.replay import Replay
from pvemu_profiles.synthetic.sequence import built_in_files, read_profile_file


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


class _Upload(msgspec.Struct):
    name: Name


_WeatherUpload = msgspec.defstruct(
    "_WeatherUpload", [(key, Name | None, None) for key in get_args(ReadingKey)], bases=(_Upload,)
)


class UploadedModule(msgspec.Struct, frozen=True):
    """`name` is for POST /api/array."""

    name: str
    label: str
    values: ModuleValues


class UploadedProfile(msgspec.Struct, frozen=True):
    """`name` is for POST /api/profile, with the same keys in `reading` as the upload had."""

    name: str
    preview: ProfileOutline


class _Search(msgspec.Struct):
    q: Annotated[str, msgspec.Meta(max_length=200)] = ""
    limit: Annotated[int, msgspec.Meta(ge=1, le=500)] = 20


def add_library_routes(api: JsonApi, files: OfferedFiles) -> None:
    @api.get("/api/modules", list[ModuleChoice])
    def search_modules(query: _Search) -> Response:
        """The files and the CEC library's modules whose names hold every word of `q`."""
        words = query.q.casefold().split()
        names = (name for name in files.listing(MODULE_SUFFIXES) if all(w in name.casefold() for w in words))
        found = [ModuleChoice(name, name) for name in names]
        found += [
            ModuleChoice(e.name, e.label, e.pmp, e.voc, e.isc) for e in cec.search(query.q, query.limit)
        ]
        return answer(found[: query.limit])

    @api.get("/api/profiles", list[NamedChoice])
    def list_profiles() -> Response:
        """The built-in profiles, then the files."""
        found = [
            NamedChoice(name, read_profile_file(path).description) for name, path in built_in_files().items()
        ]
        return answer(found + [NamedChoice(name, "A file") for name in files.listing(PROFILE_SUFFIXES)])

    @api.get("/api/shades", list[NamedChoice])
    def list_shades() -> Response:
        """The patterns of shade."""
        patterns = {**FIXED_PATTERNS, **MOVING_PATTERNS}
        return answer([NamedChoice(name, pattern.__doc__ or "") for name, pattern in patterns.items()])

    @api.post("/api/uploads/module", UploadedModule)
    def upload_module(query: _Upload, upload: bytes) -> Response:
        """Store a module file or a PAN file, if it can be read. The bench does not change."""
        with files.uploaded(query.name, upload, MODULE_SUFFIXES) as path:
            module = files.load_module(path)
            values = module_values(module.at(STC_IRRADIANCE, STC_TEMP_C))
        return answer(UploadedModule(f"{UPLOADS}/{path.name}", module.name, values))

    @api.post("/api/uploads/profile", UploadedProfile)
    def upload_profile(query: _WeatherUpload, upload: bytes) -> Response:  # type: ignore[valid-type]
        """Store a weather file, if it can be read, and say how it was read. The bench does not change."""
        reading = {key: text for key, text in msgspec.structs.asdict(query).items() if text}
        with files.uploaded(reading.pop("name"), upload, PROFILE_SUFFIXES) as path:
            settings = convert(reading | {"source": str(path)}, ProfileSettings, str)
            preview = profile_outline(Replay(files.load_profile(settings), settings))
        return answer(UploadedProfile(f"{UPLOADS}/{path.name}", preview))
