import pytest

from .story import Story


@pytest.fixture
def booted():
    stories = []

    def boot(text):
        stories.append(story := Story(text))
        story.boot()
        return story

    yield boot
    for story in stories:
        story.machine.close()
