from rangegate.track.event_log import MOST_EVENTS, EventLog
from rangegate.track.outputs import Event


def test_a_full_log_drops_its_oldest_events_and_the_rest_keep_their_numbers():
    log, copy = EventLog(), EventLog()
    for number in range(25_000):
        log.note(Event(float(number), "command", "an event"))
        if number % 700 == 0:
            copy.follow(log)
    copy.follow(log)
    assert 0.9 * MOST_EVENTS <= len(log) <= MOST_EVENTS
    assert [event.t_s for event in log.since(24_998)] == [24_998, 24_999]
    assert log.since(0, most=1)[0].t_s == log.dropped
    assert (copy, copy.logged) == (log, 25_000)
