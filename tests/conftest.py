import signal

# A shell starts a background job with Ctrl-C ignored, and the tests that press it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.name == "test_pipeline.py" and "finished" in item.fixturenames:
            item.add_marker("pipeline")
    # They take nearly half of the time, so one worker starts on them while the other does the rest.
    items.sort(key=lambda item: item.path.name != "test_pipeline.py")
