"""What people look at: ``tables`` go to ``media``, and ``plots`` and the ``report`` draw a ``layout``."""
