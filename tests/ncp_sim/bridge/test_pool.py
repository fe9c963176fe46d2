"""Leases and the pacing of calls, in virtual time at the speed of 1971."""

import pytest
from twisted.internet.defer import CancelledError, Deferred

from ncp_sim import Address, Unavailable
from ncp_sim.bridge import Dialler, HostPool, Seat
from tests.ncp_sim.support import MIT, UCLA, UCSB, Recorder, outcomes, serve

TARGET = Address(UCSB, 0x51)


def call(pool, host):
    return Deferred.fromCoroutine(pool.call(host, TARGET, Recorder()))


def test_a_crowd_that_takes_over_a_minute_all_gets_in(net):
    served = serve(net, net.host(UCSB).server_endpoint(0x51))
    far = [host for host in net.hosts if len(net.route(host.name, "UCSB")) > 5]
    pool = HostPool(far, lambda one, other: 0)
    results = outcomes([call(pool, pool.lease(UCSB).host) for _ in range(200)])
    net.run()
    assert [type(each) for each in results] == [Recorder] * 200
    assert len(served) == 200
    assert net.clock.seconds() > 60


def test_near_hosts_fill_first_and_the_called_host_last(net):
    hops = {UCSB: 0, UCLA: 1, MIT: 5}
    pool = HostPool([net.host(site) for site in (MIT, UCSB, UCLA)], lambda site, _: hops[site])
    leases = [pool.lease(UCSB) for _ in range(150)]
    assert [lease.host.site for lease in leases] == [UCLA] * 60 + [MIT] * 60 + [UCSB] * 30
    with pytest.raises(Unavailable, match="no links left"):
        pool.lease(UCSB)
    leases[70].release()
    assert pool.lease(UCSB).host.site == MIT


def test_callers_that_give_up_pass_their_turns_on(net):
    serve(net, net.host(UCSB).server_endpoint(0x51))
    pool = HostPool(net.hosts, lambda one, other: 0)
    calls = [call(pool, net.host(UCLA)) for _ in range(20)]
    results = outcomes(calls)
    for each in calls[:-1]:
        each.cancel()
    net.run()
    assert [isinstance(each, CancelledError) for each in results] == [True] * 19 + [False]
    assert isinstance(results[-1], Recorder)
    assert len(net.in_use()) == 4


def test_the_released_names_still_lease_and_release(net):
    pool = Dialler([net.host(UCLA)], lambda one, other: 0)
    seat = pool.seat(UCSB, 60)
    assert isinstance(seat, Seat)
    seat.leave()
    assert pool.seat(UCSB, 60).host.site == UCLA
