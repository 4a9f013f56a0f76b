"""Uploading a file of readings."""

import asyncio
import re
import tempfile
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from ingest.file_options import FileOptions
from methods.problems import InputError
from service.api.access import Operator
from service.api.limits import MIB, body_limit
from service.api.parameters import Service, SourceName
from service.file_flags import flag_of
from service.file_summary import FileSummary

router = APIRouter(tags=["readings"])

MOST_UPLOAD_BYTES = 256 * MIB
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_FLAGS = {flag_of(option): option for option in FileOptions.model_fields}
_FLAG = re.compile(rf"({'|'.join(_FLAGS)})\b(?: (?=['A-Z]|(?:[dmy]{{3}}|point|comma|earl|rej)))?")


class Upload(FileOptions):
    name: str = Field(default="upload", min_length=1, max_length=200, description="Of the file")
    dry_run: bool = Field(default=False, description="Show what would happen, and store nothing")


@router.post(
    "/sources/{id}/imports",
    openapi_extra=body_limit(MOST_UPLOAD_BYTES) | {"requestBody": {"content": _FILE}},
)
async def import_file(
    context: Service,
    principal: Operator,
    source: SourceName,
    request: Request,
    upload: Annotated[Upload, Query()],
) -> FileSummary:
    """Add the file in the body to the record, as `fluewatch import` does. It is safe to repeat."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise InputError("send the file itself as the body, not a form: curl --data-binary @FILE")
    from service.importing import Import  # Arrow takes memory, and most services never need it

    options = FileOptions(**upload.model_dump(include=set(FileOptions.model_fields)))
    with tempfile.NamedTemporaryFile(prefix="fluewatch-upload-") as file:
        async for part in request.stream():
            await asyncio.to_thread(file.write, part)
        file.flush()
        job = Import(Path(file.name), upload.name, source, options, principal.name, upload.dry_run)
        try:
            return await job.run(context.queries, context.plants.current)
        except InputError as error:
            raise InputError(_FLAG.sub(_as_parameter, str(error))) from None


def _as_parameter(flag: re.Match[str]) -> str:
    """The reader's advice names flags: --date-order dmy becomes date_order=dmy."""
    return _FLAGS[flag[1]] + "=" * flag[0].endswith(" ")
