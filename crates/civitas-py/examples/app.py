"""LoST and its poll interface in a Flask application.

flask --app 'app:create("county.db")' run
"""

import threading
import time

import civitas
from flask import Flask, Response, request


def create(directory: str) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = 1 << 20
    database = civitas.Database(directory)
    responder = civitas.Responder("lost.example.org")

    def follow_commits() -> None:
        while True:
            time.sleep(1)
            try:
                database.refresh()
            except (civitas.Error, OSError):
                app.logger.exception("still serving the last good commit")

    threading.Thread(target=follow_commits, daemon=True).start()

    @app.post("/lost")
    def lost() -> Response:
        body = responder.respond(database, request.get_data())
        return Response(body, content_type="application/lost+xml")

    @app.get("/LoST/<path:_resource>")
    def poll(_resource: str) -> Response:
        status, body = responder.respond_to_get(database, request.full_path)
        return Response(body, status, content_type="application/json")

    @app.get("/check")
    def check() -> dict[str, object]:
        address = request.args.to_dict()
        return {"valid": bool(database.validate(address)), "instead": database.suggest(address)}

    return app
