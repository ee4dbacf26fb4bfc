"""What is packed with cached headers, read back by dbus-next's own parser."""

import io

from dbus_next._private.unmarshaller import Unmarshaller
from hypothesis import given, settings
from hypothesis import strategies as st

from semlight.bus import PROPERTIES, Message, Variant
from semlight.bus.wire import pack_changes, pack_reply

NUMBERS, SERIALS = st.integers(0, 2**32 - 1), st.integers(1, 2**32 - 1)
NAMES = st.integers(1, 17).map(lambda length: "N" * length)
VALUES = st.one_of(
    st.tuples(st.just("u"), NUMBERS),
    st.tuples(st.just("b"), st.booleans()),
    st.tuples(st.just("d"), st.floats(0, 1e5)),
    st.tuples(st.just("s"), st.text("aµ", max_size=9)),
    st.tuples(st.just("au"), st.lists(NUMBERS, max_size=3)),
    st.tuples(st.just("a{sb}"), st.dictionaries(NAMES, st.booleans(), max_size=2)),
)


def unpacked(data):
    stream = io.BytesIO(data)
    message = Unmarshaller(stream).unmarshall()
    assert stream.read() == b""
    return message


@settings(max_examples=60)
@given(SERIALS, NAMES, st.dictionaries(NAMES, VALUES, min_size=1, max_size=4))
def test_changes_are_the_bytes_that_dbus_next_gives(serial, name, values):
    path, interface = f"/{name}", f"org.{name}"
    body = [interface, {key: Variant(*value) for key, value in values.items()}, []]
    signal = Message.new_signal(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", body)
    signal.serial = serial
    changes = [(key, *value) for key, value in values.items()]
    assert pack_changes(serial, path, interface, changes) == signal._marshall()


@settings(max_examples=60)
@given(SERIALS, SERIALS, NAMES, VALUES | st.just(("", None)), st.sampled_from(["", "org.Failed"]))
def test_a_reply_reads_back(serial, call_serial, name, result, error_name):
    call = Message(path="/", member="M", sender=f":{name}", serial=call_serial)
    reply = unpacked(pack_reply(serial, call, *result, error_name))
    assert reply.message_type.name == ("ERROR" if error_name else "METHOD_RETURN")
    assert (reply.serial, reply.reply_serial) == (serial, call_serial)
    assert (reply.destination, reply.error_name or "") == (f":{name}", error_name)
    assert (reply.signature, reply.body) == (result[0], [result[1]] if result[0] else [])
