"""The server's own process. It ends when its input closes, so also when its parent is killed."""

import os
import sys
import threading
import time


def main(port: int) -> None:
    """Serve Prefect's API and UI on loopback."""
    orphaned = threading.Event()

    def watch_parent() -> None:
        while os.read(0, 1024):
            pass
        orphaned.set()
        time.sleep(15)
        os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(final=True)
    server = uvicorn.Server(uvicorn.Config(app, "127.0.0.1", port, log_level="warning"))

    def stop_when_orphaned() -> None:
        orphaned.wait()
        server.should_exit = True

    threading.Thread(target=stop_when_orphaned, daemon=True).start()
    server.run()


if __name__ == "__main__":
    main(int(sys.argv[1]))
