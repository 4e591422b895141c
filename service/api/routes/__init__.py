"""The routes, and what the OpenAPI document says of them."""
