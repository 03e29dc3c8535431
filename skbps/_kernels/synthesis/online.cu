// The filter of online.py, whose names and arrays it keeps. A group of sixteen threads is the
// bank's lanes. Each block has its own steps and its own copy of what the series share; see
// online_blocks.py. To forecast, each group takes a task. A block learns its outcomes in turn: each
// group then takes a term, and the last also the scales. With up to eight agents, the common part
// lives in shared memory.
enum { LANES = 16, GROUPS = BLOCK / LANES, SMALL = N_TERMS + 8 };
#define AT(array, i) (array)[(i) * LANES]
#define MEAN(part, a) AT(part, HEAD + 2 * (a))
#define EXCESS(part, a) AT(part, HEAD + 2 * (a) + 1)
#define PRIOR(part, a) AT(prior, (part) * (N_TERMS + 1) + ((a) < N_TERMS ? (a) : N_TERMS))

struct Task {
    const double *features, *medians;
    double centre, inverse;
    __device__ __forceinline__ double term(int a) const {
        if (a < N_TERMS) return a ? features[TO_MEAN + a - 1] : 1;
        return missing(medians[a - N_TERMS]) ? 0 : (medians[a - N_TERMS] - centre) * inverse;
    }
    __device__ __forceinline__ double sign(int a) const {
        return a == 0   ? fabs(features[TO_LAST]) - 0.7
               : a == 1 ? fabs(features[TO_MEAN]) - 1
               : a == 2 ? 2 * fmin(features[DISCORD] * inverse, 1.0) - 0.6
               : a == 3 ? features[TO_MEAN]
                        : 2 * fabs(features[LEVEL_ERROR]) - 0.4;
    }
};

STEP Task task(const double* features, const double* medians, Int i, int J) {
    features += i * N_FEATURES;
    return {features, medians + i * J, features[CENTRE], 1 / features[SPREAD]};
}

STEP double softmax(double score) {
    const double weight = exp(score - across<LANES, true>(score));
    return weight / across<LANES>(weight);
}

STEP void copy(const double* from, double* to, int count) {
    for (int i = threadIdx.x; i < count; i += BLOCK) to[i] = from[i];
}

KERNEL synthesise(const Int* steps, const Int* rows, const Int* series, const Int* slot,
                  const double* y, const double* medians, const double* features, const double* bank,
                  const double* prior, const double* shapes, Int n_steps, Int n_agents, Int H,
                  Int n_levels, Int full, double* lanes_kept, double* kept, double* coef, double* out,
                  double* own_parts, double* own_counts, double* slow, double* covariance,
                  double* common_part, double* horizon_parts, double* counts, double* horizon_counts,
                  double* sign_coef, double* work) {
    __shared__ double near_C[SMALL * SMALL * LANES], near_common[(HEAD + 2 * SMALL) * LANES];
    __shared__ double near_work[3 * SMALL * LANES], near_signs[N_SIGNS * LANES];
    __shared__ double partial[2][GROUPS][LANES];
    const int lane = threadIdx.x % LANES, group = threadIdx.x / LANES;
    const int J = n_agents, p = J + N_TERMS, size = (HEAD + 2 * p) * LANES;
    const bool small = p <= SMALL, scales = group == GROUPS - 1;
    const Int block = blockIdx.x;
    steps += block * n_steps * 3, covariance += block * full * full * LANES;
    common_part += block * size, horizon_parts += block * H * size;
    counts += block * 2, horizon_counts += block * H * 2;
    sign_coef += block * N_SIGNS * LANES, work += block * 3 * p * LANES;
    copy(covariance, near_C, small && full ? p * p * LANES : 0);
    copy(common_part, near_common, small ? size : 0);
    copy(sign_coef, near_signs, N_SIGNS * LANES);
    double* C = (small ? near_C : covariance) + lane;
    double* common = (small ? near_common : common_part) + lane;
    double *g = (small ? near_work : work) + lane, *signs = near_signs + lane;
    bank += lane, prior += lane;
    const double delta = AT(bank, DELTA), root = sqrt(delta), nu = AT(bank, DF);
    double learned = counts[0], date = counts[1];
    __syncthreads();

    for (Int s = 0; s < n_steps; ++s, steps += 3) {
        if (steps[0] == FORECAST) {
            for (Int at = steps[1] + group; at < steps[2]; at += GROUPS) {
                const Int i = rows[at], k = series[i], h = slot[i];
                const Task F = task(features, medians, i, J);
                const double *own = own_parts + k * size + lane, *horizon = horizon_parts + h * size + lane;
                const double unit = F.features[SPREAD], *usual = slow + 2 * (k * H + h);
                double loc = 0, q = 0, total = 0;
                for (int a = 0; a < p; ++a) {
                    const double f = F.term(a);
                    double variance = PRIOR(0, a) + PRIOR(1, a) + PRIOR(2, a), cross = 0;
                    variance += EXCESS(common, a) + EXCESS(horizon, a) + EXCESS(own, a);
                    for (int b = 0; b <= a && full; ++b)
                        cross += (b < a ? 2 : 1) * AT(C, a * p + b) * F.term(b);
                    loc += (MEAN(common, a) + MEAN(horizon, a) + MEAN(own, a)) * f;
                    q += (variance * f + cross) * f;
                }
                const double w = softmax(RULE_COMMON_FIT * AT(common, FIT) + RULE_OWN_FIT * AT(own, FIT));
                const double v =
                    softmax(RULE_COMMON_FIT * AT(common, NOISE_FIT) + RULE_OWN_FIT * AT(own, NOISE_FIT));
                double base = usual[0] ? AT(bank, DOUBT) * clip(usual[1] - log(unit), -3, 3) : 0;
                for (int a = 0; a < N_SIGNS; ++a) base += AT(signs, a) * F.sign(a);
                const double noise = exp(2 * (AT(common, SCALE) + AT(horizon, SCALE) + AT(own, SCALE) + base));
                double mean = across<LANES>(w * loc);
                const double variance = across<LANES>(v * noise);
                const double inflation = 1 + across<LANES>(w * q) / fmax(variance, 1.0);
                double* lanes = lanes_kept + i * N_KEPT * LANES + lane;
                AT(lanes, LOC) = loc, AT(lanes, BASE) = base, AT(lanes, VARIANCE) = noise * inflation;
                if (lane < 3) kept[3 * i + lane] = lane == 0 ? mean : lane == 1 ? variance : inflation;
                const double scale = v * sqrt(noise * inflation), skew = clip(F.features[SKEW], -0.8, 0.8);
                const double first = across<LANES>(AT(bank, FIRST_SHAPE) * scale);
                const double second = across<LANES>(scale) - first;
                for (int a = lane; a < n_levels; a += LANES) {
                    const double z = first * shapes[a] + second * shapes[n_levels + a];
                    out[i * n_levels + a] = F.centre + unit * (mean + z + skew * fabs(z));
                }
                int present = 0;
                double* row = coef + i * (1 + J);
                for (int j = 0, a = N_TERMS; j < J; ++j, ++a) {
                    double found = 0;
                    if (!missing(F.medians[j])) {
                        found = across<LANES>(w * (MEAN(common, a) + MEAN(horizon, a) + MEAN(own, a)));
                        total += found, mean -= found * F.term(a), ++present;
                    }
                    if (j % LANES == lane) row[1 + j] = found;
                }
                for (int j = lane; j < J; j += LANES)
                    if (!missing(F.medians[j])) row[1 + j] += (1 - total) / present;
                if (!lane) row[0] = unit * mean;
            }
            __syncthreads();
            continue;
        }

        date += 1;
        for (int a = group; a < p; a += GROUPS) {
            MEAN(common, a) *= root, EXCESS(common, a) *= delta;
            for (int b = 0; b <= a && full; ++b) AT(C, a * p + b) *= delta;
        }
        if (scales) AT(common, FIT) *= RULE_MEMORY, AT(common, NOISE_FIT) *= RULE_MEMORY;
        __syncthreads();
        for (Int at = steps[1]; at < steps[2]; ++at) {
            // Up to the barrier, a thread writes only what it alone reads. Counts are written after.
            const Int i = rows[at], k = series[i], h = slot[i];
            const Task F = task(features, medians, i, J);
            double *own = own_parts + k * size + lane, *horizon = horizon_parts + h * size + lane;
            double* usual = slow + 2 * (k * H + h);
            const bool own_stale = own_counts[2 * k + 1] != date, stale = horizon_counts[2 * h + 1] != date;
            const double own_wait = F.features[OWN_WAIT], wait = F.features[ALL_WAIT];
            const double single = own_wait > 1 ? pow(own_wait, RULE_OWN_POWER) : 1;
            const double shared = wait > 1 ? pow(wait, RULE_COMMON_POWER) : 1;
            const double of_own = own_counts[2 * k] + 1 / single;
            const double of_horizon = horizon_counts[2 * h] + 1 / shared;
            double loc = 0, q = 0;
            for (int a = group; a < p; a += GROUPS) {
                if (own_stale) MEAN(own, a) *= root, EXCESS(own, a) *= delta;
                if (stale) MEAN(horizon, a) *= root, EXCESS(horizon, a) *= delta;
                const double f = F.term(a);
                double pull = (PRIOR(0, a) + EXCESS(common, a)) * f;
                for (int b = 0; b < p && full; ++b) pull += AT(C, b < a ? a * p + b : b * p + a) * F.term(b);
                AT(g, a) = pull;
                pull += AT(g, p + a) = (PRIOR(1, a) + EXCESS(horizon, a)) * f;
                pull += AT(g, 2 * p + a) = (PRIOR(2, a) + EXCESS(own, a)) * f;
                loc += (MEAN(common, a) + MEAN(horizon, a) + MEAN(own, a)) * f, q += pull * f;
            }
            partial[0][group][lane] = loc, partial[1][group][lane] = q;
            __syncthreads();

            loc = q = 0;
            for (int other = 0; other < GROUPS; ++other)
                loc += partial[0][other][lane], q += partial[1][other][lane];
            const double z = clip((y[i] - F.centre) * F.inverse, -1e12, 1e12), error = z - loc;
            const double variance = kept[3 * i + 1], inflation = kept[3 * i + 2];
            const double noise = variance * (RULE_DF + error * error / (q + variance)) / (RULE_DF + 1);
            const double gain = 1 / (q + noise * shared), own_gain = 1 / (q + noise * single);
            for (int a = group; a < p; a += GROUPS) {
                const double pull = AT(g, a), by_horizon = AT(g, p + a), by_own = AT(g, 2 * p + a);
                MEAN(common, a) += pull * gain * error;
                if (!full) EXCESS(common, a) -= pull * gain * pull;
                for (int b = 0; b <= a && full; ++b) AT(C, a * p + b) -= pull * gain * AT(g, b);
                MEAN(horizon, a) += by_horizon * gain * error;
                EXCESS(horizon, a) -= by_horizon * gain * by_horizon;
                MEAN(own, a) += by_own * own_gain * error;
                EXCESS(own, a) -= by_own * own_gain * by_own;
            }
            learned += 1 / shared;
            if (scales) {
                const double* lanes = lanes_kept + i * N_KEPT * LANES + lane;
                const double made = z - AT(lanes, LOC), spread = AT(lanes, VARIANCE);
                const double square = (z - kept[3 * i]) * (z - kept[3 * i]);
                const double fit = -0.5 * (RULE_DF + 1) * log1p(made * made / (RULE_DF * variance * inflation));
                const double noise_fit =
                    AT(bank, CONSTANT) - 0.5 * (log(spread) + (nu + 1) * log1p(square / (nu * spread)));
                const double memory = own_stale ? RULE_MEMORY : 1;
                AT(common, FIT) += fit / shared, AT(common, NOISE_FIT) += noise_fit / shared;
                AT(own, FIT) = memory * AT(own, FIT) + fit / single;
                AT(own, NOISE_FIT) = memory * AT(own, NOISE_FIT) + noise_fit / single;
                const double log_scale = AT(common, SCALE) + AT(horizon, SCALE) + AT(own, SCALE);
                const double now = exp(2 * (log_scale + AT(lanes, BASE))) * inflation;
                double score = fmin(((nu + 1) * square / (nu * now + square) - 1) * (0.5 + 1.5 / nu), 6.0);
                if (log_scale < -12 && score < 0) score = 0;
                AT(own, SCALE) += fmax(AT(bank, SCALE_STEP), 1 / (of_own + RULE_OWN_START)) * score / single;
                score /= shared;
                AT(common, SCALE) += score * fmax(RULE_COMMON_STEP, 1 / (learned + RULE_COMMON_START));
                AT(horizon, SCALE) += score * fmax(RULE_COMMON_STEP, 1 / (of_horizon + 3 * RULE_COMMON_START));
                const double pace = fmax(RULE_SIGN_STEP, 1 / (learned + RULE_SIGN_START));
                for (int a = 0; a < N_SIGNS; ++a)
                    AT(signs, a) = AT(signs, a) * (1 - 0.1 * pace / shared) + score * pace * F.sign(a);
            }
            if (!threadIdx.x) {
                own_counts[2 * k] = of_own, horizon_counts[2 * h] = of_horizon;
                own_counts[2 * k + 1] = horizon_counts[2 * h + 1] = date;
                usual[0] += 1;
                usual[1] += fmax(RULE_SLOW_RATE, 1 / usual[0]) * (log(F.features[SPREAD]) - usual[1]);
            }
            __syncthreads();
        }
    }
    copy(near_C, covariance, small && full ? p * p * LANES : 0);
    copy(near_common, common_part, small ? size : 0);
    copy(near_signs, sign_coef, N_SIGNS * LANES);
    if (!threadIdx.x) counts[0] = learned, counts[1] = date;
}
