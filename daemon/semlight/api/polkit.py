"""Asks polkit, and caches its grants. Each user may have only a few questions pending."""

import asyncio
import itertools
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from ..bus import DRIVER, TIMED_OUT, Connection, DBusError, Message, Variant
from ..contract import PASSWORD_TIMEOUT_S

_POLKIT = (
    "org.freedesktop.PolicyKit1",
    "/org/freedesktop/PolicyKit1/Authority",
    "org.freedesktop.PolicyKit1.Authority",
)
_RULES = (
    f"sender='{_POLKIT[0]}',interface='{_POLKIT[2]}',member='Changed'",
    f"sender='{DRIVER[0]}',member='NameOwnerChanged',arg0='{_POLKIT[0]}'",
)
CHECK_TIMEOUT_S = 20
# polkit announces changes of logins and rules. But a rule may depend on anything, such as the time,
# so a cached grant also expires.
GRANT_LIFETIME_S = 5
_REMEMBERED_GRANTS = 256
# A check with no password prompt waits for no person. After this long, its answer has been lost.
_LOST_AFTER_S = 600


class _Answer(NamedTuple):
    granted: bool
    needs_password: bool
    details: dict[str, str]


class _Slots:
    """Limits how many questions to polkit are unanswered, for each user and in all."""

    def __init__(self, *, each: int, total: int) -> None:
        self._each = each
        self._users: WeakValueDictionary[int | None, asyncio.Semaphore] = WeakValueDictionary()
        self._all = asyncio.Semaphore(total)

    async def acquire(self, uid: int | None) -> Callable[[], None]:
        """Wait for a slot, and return the function that frees it."""
        own = self._users.setdefault(uid, asyncio.Semaphore(self._each))
        await own.acquire()
        try:
            await self._all.acquire()
        except asyncio.CancelledError:
            own.release()
            raise

        def release() -> None:
            self._all.release()
            own.release()

        return release


class Polkit:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # The system bus allows us 128 unanswered calls. These limits leave 32 for other services.
        self._checks = _Slots(each=4, total=64)
        self._prompts = _Slots(each=2, total=32)
        self._expiry_s: dict[tuple[str, str], float] = {}  # of grants, by sender and action
        self._changes = 0
        self._subscription: asyncio.Task[bool] | None = None
        self._question_ids = itertools.count()
        self._tasks: set[asyncio.Task[Any]] = set()

    async def allows(self, sender: str, uid: int | None, action: str, *, interactive: bool) -> bool:
        asked_s = time.monotonic()
        if asked_s < self._expiry_s.get((sender, action), 0):
            return True
        self._subscription = self._subscription or self._spawn(self._subscribe())
        subscribed = await asyncio.shield(self._subscription)
        changes = self._changes
        # Ask without a prompt first. Only a grant that needed no password may be cached.
        answer = await self._ask(sender, uid, action, prompt=False)
        if answer.needs_password and interactive:
            return (await self._ask(sender, uid, action, prompt=True)).granted
        lasting = "polkit.temporary_authorization_id" not in answer.details
        if answer.granted and lasting and subscribed and changes == self._changes:
            if len(self._expiry_s) >= _REMEMBERED_GRANTS:
                self._expiry_s.clear()
            self._expiry_s[sender, action] = asked_s + GRANT_LIFETIME_S
        return answer.granted

    async def _subscribe(self) -> bool:
        with suppress(DBusError):
            for rule in _RULES:
                await self._connection.subscribe(rule, self._on_signal)
            return True
        return False

    def _on_signal(self, signal: Message) -> None:
        # Some versions of polkit give Changed an argument, so its signature is not checked. A
        # forged signal would only cause one more question.
        if (signal.interface, signal.member) == (_POLKIT[2], "Changed") or (
            signal.member == "NameOwnerChanged" and signal.body[:1] == [_POLKIT[0]]
        ):
            self._changes += 1
            self._expiry_s.clear()

    async def _ask(self, sender: str, uid: int | None, action: str, *, prompt: bool) -> _Answer:
        timeout_s = PASSWORD_TIMEOUT_S if prompt else CHECK_TIMEOUT_S
        subject = ["system-bus-name", {"name": Variant("s", sender)}]
        question_id, question = str(next(self._question_ids)), None
        try:
            async with asyncio.timeout(timeout_s):
                release = await (self._prompts if prompt else self._checks).acquire(uid)
                # D-Bus counts a call until it is answered, so keep the slot even after our timeout.
                question = self._spawn(
                    self._connection.request(
                        _POLKIT,
                        "CheckAuthorization",
                        "(sa{sv})sa{ss}us",
                        [subject, action, {}, int(prompt), question_id],
                        timeout_s=None if prompt else _LOST_AFTER_S,
                    )
                )
                question.add_done_callback(lambda _: release())
                reply = await asyncio.shield(question)
        except TimeoutError:
            if question:
                self._connection.tell(_POLKIT, "CancelCheckAuthorization", "s", [question_id])
            raise DBusError(TIMED_OUT, f"polkit did not answer in {timeout_s} s") from None
        if reply.signature != "(bba{ss})":
            return _Answer(False, False, {})
        return _Answer(*reply.body[0])

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        def forget(task: asyncio.Task[Any]) -> None:
            self._tasks.discard(task)
            if not task.cancelled():
                task.exception()  # mark it as retrieved, since the task may have no waiter

        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(forget)
        return task
