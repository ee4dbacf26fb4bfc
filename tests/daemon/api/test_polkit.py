"""What is asked of polkit, and what is remembered. tests/vm has the real polkit."""

import asyncio

import pytest

from semlight.api import polkit as module
from semlight.bus import DRIVER, DBusError, Message
from tests.support.processes import eventually
from tests.support.users import POLKIT, FakePolkit


class Scene:
    def __init__(self, connection, authority):
        self.connection, self.authority = connection, authority
        self._polkit = module.Polkit(connection)

    def check(self, sender=":9.1", uid=1000, action="light", *, interactive=False):
        return asyncio.create_task(
            self._polkit.allows(sender, uid, action, interactive=interactive)
        )

    async def settle(self):
        """Until whatever either side has sent has arrived."""
        for _ in range(3):
            await self.connection.request(DRIVER, "GetId")
            await self.authority.connection.request(DRIVER, "GetId")

    async def grant(self, **answer):
        check = self.check()
        (await self.authority.question()).answer(True, **answer)
        assert await check

    async def is_remembered(self, *subject):
        """polkit says no from here on, so a yes can only come from memory."""
        await self.settle()
        check = self.check(*subject)
        await eventually(lambda: check.done() or not self.authority.questions.empty())
        if not check.done():
            (await self.authority.question()).answer(False)
        return await check


@pytest.fixture
async def scene(connect):
    return Scene(await connect(), await FakePolkit.start(connect))


async def test_a_grant_is_remembered_for_its_sender_and_action_alone(scene):
    await scene.grant()
    assert not await scene.is_remembered(":9.2", 1000, "light")
    assert not await scene.is_remembered(":9.1", 1000, "flash")
    assert await scene.is_remembered()


async def test_a_refusal_is_not_remembered(scene):
    assert not await scene.is_remembered()
    assert not await scene.is_remembered()
    await scene.grant()


async def test_a_temporary_grant_is_not_remembered(scene):
    await scene.grant(details={"polkit.temporary_authorization_id": "tmpauthz0"})
    assert not await scene.is_remembered()


async def test_a_password_is_asked_only_if_needed_and_allowed_and_counts_once(scene):
    check = scene.check()
    (await scene.authority.question()).answer(False, challenge=True)
    assert not await check

    check = scene.check(interactive=True)
    first = await scene.authority.question()
    first.answer(False, challenge=True)
    second = await scene.authority.question()
    second.answer(True)
    assert (first.may_prompt, second.may_prompt, await check) == (False, True, True)
    assert not await scene.is_remembered()


@pytest.mark.parametrize("arguments", [(), ("u", 1)], ids=["bare", "with an argument"])
async def test_a_change_ends_a_grant(scene, arguments):
    await scene.grant()
    await scene.authority.announce_change(*arguments)
    assert not await scene.is_remembered()


async def test_a_new_polkit_ends_a_grant(scene):
    await scene.grant()
    await scene.authority.connection.request(DRIVER, "ReleaseName", "s", [POLKIT[0]])
    await scene.authority.connection.request(DRIVER, "RequestName", "su", [POLKIT[0], 0])
    assert not await scene.is_remembered()


async def test_a_grant_from_before_a_change_is_not_remembered(scene):
    check = scene.check()
    question = await scene.authority.question()
    await scene.authority.announce_change()
    question.answer(True)
    await check
    assert not await scene.is_remembered()


async def test_a_grant_expires(scene, monkeypatch):
    monkeypatch.setattr(module, "GRANT_LIFETIME_S", 0.05)
    await scene.grant()
    await asyncio.sleep(0.05)
    assert not await scene.is_remembered()


async def test_many_users_together_leave_room_on_the_bus(scene):
    checks = [scene.check(f":9.{n}", n % 40) for n in range(200)]
    await eventually(lambda: scene.authority.questions.qsize() >= 64)
    await scene.settle()
    assert scene.authority.questions.qsize() == 64
    for _ in checks:
        (await scene.authority.question()).answer(True)
    assert all(await asyncio.gather(*checks))


async def test_a_question_that_we_gave_up_is_cancelled_and_counts_until_answered(
    scene, monkeypatch
):
    monkeypatch.setattr(module, "CHECK_TIMEOUT_S", 0.2)
    for _ in range(2):
        for check in [scene.check(f":9.{n}") for n in range(5)]:
            with pytest.raises(DBusError, match="did not answer"):
                await check
    await scene.settle()
    assert scene.authority.questions.qsize() == 4
    questions = [await scene.authority.question() for _ in range(4)]
    assert sorted(scene.authority.cancelled_ids) == sorted(q.call.body[4] for q in questions)

    monkeypatch.undo()
    questions[0].answer(False)
    await scene.grant()


async def test_a_malformed_answer_is_a_no(scene):
    check = scene.check(interactive=True)
    call = (await scene.authority.question()).call
    scene.authority.connection.send(Message.new_method_return(call, "b", [True]))
    assert not await check


async def test_every_change_counts_not_only_the_first(scene):
    for _ in range(2):
        await test_a_grant_from_before_a_change_is_not_remembered(scene)


async def test_nothing_is_remembered_if_changes_cannot_be_followed(scene, monkeypatch):
    async def refuse(*_):
        raise DBusError("org.example.Full", "")

    monkeypatch.setattr(scene.connection, "subscribe", refuse)
    await scene.grant()
    assert not await scene.is_remembered()


async def test_a_user_gets_two_prompts_at_a_time_and_longer_to_answer_them(scene, monkeypatch):
    monkeypatch.setattr(module, "CHECK_TIMEOUT_S", 1)
    checks, prompts = [scene.check(f":9.{n}", interactive=True) for n in range(3)], []
    for _ in range(5):
        if (question := await scene.authority.question()).may_prompt:
            prompts.append(question)
        else:
            question.answer(False, challenge=True)
    await asyncio.sleep(1.1)
    assert (len(prompts), scene.authority.questions.qsize()) == (2, 0)
    for prompt in prompts:
        prompt.answer(True)
    (await scene.authority.question()).answer(True)
    assert all(await asyncio.gather(*checks))
