"""The master equation of atoms with any levels, written for QuTiP from the manual's formulas alone."""

import numpy as np
import qutip

import qsdmps as q


def ket_bra(p, row, column):
    return np.outer(np.eye(p)[row], np.eye(p)[column])


def d(a, b=None):
    """ρ → a ρ b† − ½{b†a, ρ}."""
    b = a if b is None else b
    return qutip.sprepost(a, b.dag()) - (qutip.spre(b.dag() * a) + qutip.spost(b.dag() * a)) / 2


class WrittenOut:
    """Each band is (wave number, the sum of √rate·A over its transitions). The first A is that of the drive."""

    def __init__(self, n, first):
        self.n, self.p, self.first = n, len(first), first
        self.fixed, self.timed, self.light, self.dissipators = 0 * self.on(first, 0), [], [], []

    def on(self, operator, j):
        factors = [qutip.Qobj(operator) if k == j else qutip.qeye(self.p) for k in range(self.n)]
        return qutip.tensor(factors).to("csr")

    def summed(self, operator, factors=1):
        return sum(w * self.on(operator, j) for j, w in enumerate(np.broadcast_to(factors, self.n)))

    def guide(self, xi, operator, wavenumber=1, chirality=0, photons=0, pairs=0):
        atoms, own = [self.on(operator, j) for j in range(self.n)], []
        for sign in (1, -1):
            rate = (1 + sign * chirality) / 2
            own.append(self.summed(operator, rate**0.5 * np.exp(-1j * sign * wavenumber * xi)))
            for i, j in np.argwhere(sign * np.subtract.outer(xi, xi) > 0):
                hop = -0.5j * rate * np.exp(1j * wavenumber * abs(xi[i] - xi[j])) * atoms[i].dag() * atoms[j]
                self.fixed += hop + hop.dag()
        for jump in own:
            squeezing = pairs * d(jump, jump.dag()) + np.conj(pairs) * d(jump.dag(), jump)
            self.dissipators.append((photons + 1) * d(jump) + photons * d(jump.dag()) + squeezing)
        self.light.append(own)
        return self

    def free_space(self, points, operators):
        """`operators` lower the atom with a dipole along x, y and z."""
        parts = [[self.on(own, j) for own in operators] for j in range(self.n)]
        for i, j in np.ndindex(self.n, self.n):
            x = 2 * np.pi * np.linalg.norm(points[i] - points[j])
            green = np.eye(3, dtype=complex)
            if i != j:
                c = np.outer(*[2 * np.pi * (points[i] - points[j]) / x] * 2)
                green = -1.5j * np.exp(1j * x) * ((green - c) / x + (green - 3 * c) * (1j / x**2 - 1 / x**3))
            for a, b in np.ndindex(3, 3):
                self.fixed += green[a, b].imag / 2 * parts[i][a].dag() * parts[j][b]
                self.dissipators.append(green[a, b].real * d(parts[j][b], parts[i][a]))
        return self

    def term(self, operator, factors=1, envelope=None):
        if envelope is None:
            self.fixed += self.summed(operator, factors)
        else:
            self.timed.append([self.summed(operator, factors), envelope])
        return self

    def drive(self, amplitudes):
        return self.term(self.first.conj().T, amplitudes / 2).term(self.first, np.conj(amplitudes) / 2)

    def local(self, operator):
        self.dissipators += [d(self.on(operator, j)) for j in range(self.n)]
        return self

    def states(self, levels, times):
        start = qutip.basis([self.p] * self.n, list(levels)).proj()
        generator = qutip.liouvillian(qutip.QobjEvo([self.fixed, *self.timed])) + sum(self.dissipators)
        return qutip.mesolve(generator, start, [0, *times], options={"atol": 1e-11, "rtol": 1e-9}).states[1:]

    def means(self, levels, times):
        states = self.states(levels, times)
        found = {"atom_state": np.array([[rho.ptrace(j).full() for j in range(self.n)] for rho in states])}
        if self.light:
            rates = [[qutip.expect(sum(k.dag() * k for k in band), rho) for band in self.light] for rho in states]
            right, left = self.light[0]
            pairs = [qutip.expect((left * right).dag() * left * right, rho) for rho in states]
            found |= {"band_rate": np.real(rates), "pair_rate_right_left": np.real(pairs)}
        return found


XI, DETUNINGS = np.array([0, 0.9, 2.3, 2.9]), np.array([0.8, -0.5, 0.1, -1.1])
LOWER, OSCILLATOR = ket_bra(2, 1, 0), qutip.destroy(3).full()
POINTS = np.array([[0, 0, 0], [0.2, 0.05, 0.1], [0.1, 0.3, -0.1]])


def control(t):
    return 3 * np.sin(4 * t) * np.exp(1j * t)


def sweep(t):
    return 4 * t - 1


def _lambda():
    eg, es = ket_bra(3, 1, 0), ket_bra(3, 2, 0)
    atom = q.atoms.lambda_system((2, 1), wavenumbers=(1, 1.3), control=control)
    exact = WrittenOut(4, eg).guide(XI, 2**0.5 * eg, chirality=0.3).guide(XI, es, 1.3, 0.3)
    exact.term(es.T / 2, envelope=control).term(es / 2, envelope=lambda t: np.conj(control(t)))
    return q.Waveguide(4, phases=XI, chirality=0.3, atom=atom), exact, "eese"


def _v():
    eg, fg = ket_bra(3, 2, 0), ket_bra(3, 2, 1)
    exact = (
        WrittenOut(4, both := eg + 0.5**0.5 * fg).guide(XI, both).term(1.5 * ket_bra(3, 1, 1)).drive(np.exp(1j * XI))
    )
    atom = q.atoms.v_system((1, 0.5), splitting=1.5, interfere=True)
    return q.Waveguide(4, phases=XI, drive=1, atom=atom), exact, "efge"


def _transmons():
    number = OSCILLATOR.T @ OSCILLATOR
    exact = WrittenOut(4, OSCILLATOR).guide(XI, OSCILLATOR).term(number, DETUNINGS).term(-3 * ket_bra(3, 2, 2))
    exact.local(0.3**0.5 * OSCILLATOR).local(0.4**0.5 * number).local(0.1**0.5 * OSCILLATOR.T)
    atom = q.atoms.transmon(anharmonicity=-3)
    return q.Waveguide(4, phases=XI, detunings=DETUNINGS, loss=0.3, dephasing=0.2, pump=0.1, atom=atom), exact, "2122"


def _cascade():
    eg, fe, fg = ket_bra(3, 2, 1), ket_bra(3, 1, 0), ket_bra(3, 2, 0)
    exact = WrittenOut(4, eg).guide(XI, eg).guide(XI, fe, 0.6).local(0.7 * fg).term(eg.T @ eg, envelope=sweep)
    atom = q.Atom("feg", q.atoms.ladder(wavenumbers=(1, 0.6)).transitions, channels=[0.7 * fg])
    return q.Waveguide(4, phases=XI, detunings=sweep, drive=2, atom=atom), exact.drive(2 * np.exp(1j * XI)), "ffef"


def _zeeman():
    down, pi, up = (ket_bra(4, 3, k) for k in range(3))
    axes, upper = [(down - up) / 2**0.5, -1j * (down + up) / 2**0.5, pi], np.diag([1, 1, 1, 0])
    exact = WrittenOut(3, 0.6 * axes[0] - 0.8j * axes[1]).free_space(POINTS, axes).term(np.diag([-0.7, 0, 0.7, 0]))
    exact.drive(2 * np.exp(2j * np.pi * POINTS[:, 2])).term(upper, DETUNINGS[:3]).local(0.4**0.5 * upper)
    for lowering in (down, pi, up):
        exact.local(0.5**0.5 * lowering).local(0.1**0.5 * lowering.T)
    terms = {"dipole": (3, 4j, 0), "drive": 2, "detunings": DETUNINGS[:3], "dephasing": 0.2, "loss": 0.5, "pump": 0.3}
    return q.FreeSpace(POINTS, atom=q.atoms.zeeman(0, 1, shifts=(0, 0.7)), **terms), exact, "CAa"


def _bath(photons, pairs, drive):
    exact = WrittenOut(4, LOWER).guide(XI, LOWER, photons=photons, pairs=pairs).drive(drive * np.exp(1j * XI))
    return q.Waveguide(4, phases=XI, bath_photons=photons, bath_pairs=pairs, drive=drive), exact, "egge"


CASES = {
    "Λ with a control field": _lambda,
    "V with interference": _v,
    "transmons with local channels": _transmons,
    "a swept cascade with a channel of its own": _cascade,
    "J = 0 to 1 in free space": _zeeman,
    "thermal light": lambda: _bath(0.3, 0, 0),
    "squeezed light and a drive": lambda: _bath(0.4, 0.7 * np.exp(0.8j), 1.5),
}
