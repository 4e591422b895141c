"""The FastAPI application. A request passes `admission`, then `reading`, inside one of `routes`."""
