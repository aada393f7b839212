"""The client against the real service."""

import asyncio

import numpy as np
import pytest

from rangegate.client import AsyncClient, Client, Refused, Stale, Unreachable
from support.relay import Relay, eventually
from support.service import RunningService, free_port, run_request, service, track_request  # noqa: F401


@pytest.fixture
def relay(service):  # noqa: F811
    with Relay(service.port) as relay:
        yield relay


@pytest.fixture
def client(relay):
    with Client(relay.url, timeout_s=60) as client:
        yield client


def test_a_pass_from_opening_to_download(client):
    track = client.open_track(**track_request())
    assert [state.id for state in client.tracks(open=True)] == [track.id]
    pointing = track.pointing(100, 0.01, 500)
    tof = np.array(pointing.predicted_tof_s) + 2e-8
    assert track.send_shots(pointing.t[0], tof[0], marks=[2]).received == 1
    with track.shot_stream() as stream:
        with pytest.raises(Refused) as refusal:
            stream.send(1.0, -1.0)
        assert refusal.value.field == "tof"
        assert stream.send(np.array(pointing.t), tof, until=106, marks=np.full(500, 2)).received == 500
    assert track.pointing().t == [106]
    assert track.command("inhibit", on=True).inhibited
    assert track.close().state == "closed"
    assert client.request("GET", f"/v1/tracks/{track.id}/orbit.cpf").upper().startswith(b"H1 CPF")


def test_refusals_carry_status_and_field(client):
    for odd in ("absent", "..", "", "a?b#c"):
        with pytest.raises(Refused) as refusal:
            client.track(odd).state()
        assert refusal.value.status in (404, 422)
    with pytest.raises(Refused) as refusal:
        client.open_track(**track_request(clock="sundial"))
    assert (refusal.value.status, refusal.value.field) == (422, "clock")
    with pytest.raises(Refused, match="count"), client.open_track(**track_request()).follow(count=10**6):
        pass


def test_interpolation_and_polynomials_give_the_services_own_values(client):
    track = client.open_track(**track_request(steering=False))  # a search steps between rows
    for first in (0.0, 275.0, 520.0):
        dense, sparse = track.pointing(first, 0.013, 370), track.pointing(first, 0.1, 50)
        pieces = track.gate_polynomials(first, 2.5, 2)
        for k, t in enumerate(dense.t):
            piece, aim = next(piece for piece in pieces if t <= piece.until), sparse.at(t)
            assert piece.tof_s(t) == pytest.approx(dense.predicted_tof_s[k], abs=10e-12)
            assert aim.predicted_tof_s == pytest.approx(dense.predicted_tof_s[k], abs=10e-12)
            assert aim.mount_azimuth_deg == pytest.approx(dense.mount_azimuth_deg[k], abs=0.1 / 3600)
            assert aim.mount_elevation_deg == pytest.approx(dense.mount_elevation_deg[k], abs=0.1 / 3600)


def test_shots_whose_reply_is_lost_are_sent_again_and_count_once(client, relay):
    track = client.open_track(**track_request())
    relay.swallow = 1
    assert (track.send_shots(1.0, 0.015).received, track.state().repeats) == (1, 1)
    with track.shot_stream() as stream:
        stream.send(2.0, 0.015)
        relay.swallow = 1
        receipt = stream.send(3.0, 0.015)
    assert (receipt.received, receipt.repeats) == (3, 2)


def test_a_track_is_not_opened_twice_when_the_reply_is_lost(client, relay):
    relay.swallow = 1
    with pytest.raises(Unreachable):
        client.open_track(**track_request())
    assert len(client.tracks(open=True)) == 1


@pytest.mark.parametrize("websocket", [True, False])
def test_a_follower_goes_stale_reconnects_and_sees_the_close(client, relay, websocket):
    track = client.open_track(**track_request(clock="wall"))
    with track.follow(interval=0.02, max_age_s=0.4, websocket=websocket) as follower:
        eventually(lambda: not follower.stale)
        relay.cut = True
        eventually(lambda: follower.stale)
        with pytest.raises(Stale, match="s old"):
            follower.at()
        before_s, relay.cut = follower.latest.present_s, False
        eventually(lambda: follower.latest.present_s > before_s + 0.4)
        track.close()
        eventually(lambda: follower.closed)
        with pytest.raises(Stale, match="closed"):
            follower.at()


def test_a_runs_state_names_its_target_and_its_track(client):
    run = client.open_run(**run_request())
    try:
        eventually(lambda: run.state().target == "TESTSAT")
        assert client.track(run.state().track).state().target == "TESTSAT"
        assert run.command("pause").activity == "paused"
    finally:
        run.close()


@pytest.mark.parametrize("websocket", [True, False])
def test_a_follower_learns_that_its_run_was_closed_and_put_away_while_it_was_cut_off(service, client, relay, websocket):  # noqa: F811
    with Client(service.url, timeout_s=60) as operator:
        run = operator.open_run(**run_request())
        with client.run(run.id).follow(interval=0.02, max_age_s=0.4, websocket=websocket) as follower:
            relay.cut = True
            eventually(lambda: follower.stale)
            run.close()
            operator.open_run(**run_request()).close()  # only the last to close keeps its pointing
            assert not follower.closed
            relay.cut = False
            eventually(lambda: follower.closed)


def test_the_asynchronous_client_does_the_same(relay):
    async def night():
        async with AsyncClient(relay.url, timeout_s=60) as client:
            track = await client.open_track(**track_request())
            assert (await track.send_shots(until=10)).received == 0
            async with track.shot_stream() as stream:
                await stream.send(until=11)
                relay.swallow = 1
                receipts = await asyncio.gather(*(stream.send(t, 0.015) for t in (12.0, 13.0, 14.0)))
            assert max(receipt.received for receipt in receipts) == 3
            exact, (piece,) = await track.pointing(14.55), await track.gate_polynomials(count=1)
            assert piece.tof_s(14.55) == pytest.approx(exact.predicted_tof_s[0], abs=10e-12)
            async with track.follow(interval=0.02, max_age_s=60) as follower:
                assert follower.at(14.55).elevation_deg == pytest.approx(exact.elevation_deg[0], abs=1e-4)
                assert (await track.command("inhibit", on=True)).inhibited
                await track.close()
                await asyncio.to_thread(eventually, lambda: follower.closed)
            assert await client.tracks(open=True) == []

    asyncio.run(night())


@pytest.mark.slow
def test_tokens_go_with_requests_and_sockets(tmp_path):
    tokens = {"RANGEGATE_TOKEN": "full-0123456789abcdef", "RANGEGATE_READ_TOKEN": "read-0123456789abcdef"}
    with RunningService(tmp_path, env=tokens) as running:
        full, reader, stranger = (Client(running.url, token, timeout_s=60) for token in (*tokens.values(), None))
        with full, reader, stranger:
            track = reader.track(full.open_track(**track_request()).id)
            with track.follow(max_age_s=60) as follower:
                assert follower.at().t == 0
            with pytest.raises(Refused) as read_only, track.shot_stream() as stream:
                stream.send(1.0, 0.015)
            with pytest.raises(Refused) as unknown:
                stranger.tracks()
    assert (read_only.value.status, unknown.value.status) == (403, 401)


def test_a_bad_address_or_token_is_refused_and_an_absent_service_named():
    for arguments in (["localhost:8000"], ["http://127.0.0.1:99999"], [None, "two\nlines"]):
        with pytest.raises(Refused):
            Client(*arguments)
    address = f"127.0.0.1:{free_port()}"
    with Client(f"http://{address}", retry_s=0.1) as client, pytest.raises(Unreachable, match=address):
        client.tracks()
