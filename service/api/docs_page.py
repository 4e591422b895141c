"""Swagger UI at /docs. It needs no internet, and works under any path prefix."""

from fastapi import FastAPI
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

from service.api.admission.auth import ASSETS

_PAGE = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>nearcode</title>
<link rel="icon" href=".{ASSETS}/favicon.png">
<link rel="stylesheet" href=".{ASSETS}/swagger-ui.css">
<div id="swagger-ui"></div>
<script src=".{ASSETS}/swagger-ui-bundle.js"></script>
<script type="module">
const spec = await (await fetch("./openapi.json")).json();
spec.servers = [{{url: new URL(".", location).href.slice(0, -1)}}];
SwaggerUIBundle({{
  spec, dom_id: "#swagger-ui", deepLinking: true, defaultModelsExpandDepth: 0,
  syntaxHighlight: false,  // Colouring a long answer would freeze the tab.
}});
</script>
</html>
"""


def add_docs(app: FastAPI) -> None:
    app.mount(ASSETS, StaticFiles(packages=[("fastapi_offline", "static")]))
    app.add_api_route("/docs", lambda: HTMLResponse(_PAGE), include_in_schema=False)
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False)
