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
    database.verify()
    responder = civitas.Responder("lost.example.org")

    def follow_commits() -> None:
        while True:
            time.sleep(1)
            try:
                database.refresh()
            except (civitas.Error, OSError):
                app.logger.exception("still serving the last good commit")

    threading.Thread(target=follow_commits, daemon=True).start()

    def send(reply: civitas.Reply) -> Response:
        if reply.failure:
            app.logger.error(reply.failure)
        return Response(reply.body, reply.status, content_type=reply.media_type)

    @app.post("/lost")
    def lost() -> Response:
        return send(responder.respond(database, request.get_data()))

    @app.get("/LoST/<path:_resource>")
    def poll(_resource: str) -> Response:
        return send(responder.respond_to_get(database, request.full_path))

    @app.get("/check")
    def check() -> dict[str, object]:
        address = request.args.to_dict()
        instead = [suggestion.address for suggestion in database.suggest(address)]
        return {"valid": bool(database.validate(address)), "instead": instead}

    return app
