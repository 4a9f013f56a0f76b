"""Asking a bench for reports."""

NEW_YEAR = "2025-01-01T00:00:00Z"


async def fetched(running, report="emissions", status=200, **query):
    query = {key.removesuffix("_"): value for key, value in query.items()}
    response = await running.api.get(f"/reports/{report}", params=query)
    assert response.status_code == status, response.text
    return response


async def reported(running, report="emissions", status=200, **query):
    return (await fetched(running, report, status, **query)).json()


async def posted(running, path, **body):
    response = await running.api.post(path, json=body)
    assert response.is_success, response.text
    return response.json() if response.content else None


def picked(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]
