"""The public routes, by topic. Each module makes a router for one service."""
