// The clusters of filtering.py and their densities. There are M clusters and D features.

// One block goes through the rows. `features` is (T, D, J), `labels` (T, J) and `path` (T, M, D).
KERNEL track_clusters(const double* features, const double* first, Int T, Int J, double rate,
                      Int* labels, double* path) {
    __shared__ double centres[M * D];
    for (int i = threadIdx.x; i < M * D; i += BLOCK) centres[i] = first[i];
    __syncthreads();
    for (Int t = 0; t < T; ++t, features += D * J, labels += J, path += M * D) {
        for (Int j = threadIdx.x; j < J; j += BLOCK) {
            double own[D], least = UNBOUNDED;
            int label = -1;
            for (int k = 0; k < D; ++k) own[k] = features[k * J + j];
            for (int c = 0; c < M; ++c) {
                double distance = TIE * c;
                for (int k = 0; k < D; ++k)
                    distance += (own[k] - centres[c * D + k]) * (own[k] - centres[c * D + k]);
                if (distance < least) least = distance, label = c;
            }
            labels[j] = label;
        }
        __syncthreads();
        for (int i = threadIdx.x / 32; i < M * D; i += BLOCK / 32) {  // A warp for each coordinate.
            double count = 0, total = 0;
            for (Int j = threadIdx.x % 32; j < J; j += 32)
                if (labels[j] == i / D) count += 1, total += features[i % D * J + j];
            count = across<32>(count), total = across<32>(total);
            if (threadIdx.x % 32 == 0)
                path[i] = centres[i] += count ? rate * (total / count - centres[i]) : 0;
        }
        __syncthreads();
    }
}

// A block for each row, and a thread for each noise level. The agents pass through shared memory.
// `agents` is (5, T, J), `noise` (T, N_LEVELS) and `table` (T, M, N_LEVELS).
KERNEL cluster_densities(const double* agents, const Int* labels, const double* y,
                         const double* noise, Int T, Int J, double* table) {
    __shared__ double tile[5][BLOCK];
    __shared__ int members[BLOCK];
    const Int t = blockIdx.x;
    const int g = threadIdx.x;
    const bool level = g < N_LEVELS;
    const double variance = level ? noise[t * N_LEVELS + g] : 0, outcome = y[t];
    // Each thread adds to its own cells of the result, which for many clusters outgrow shared memory.
    double* totals = table + t * M * N_LEVELS + g;
    for (int c = 0; c < M && level; ++c) totals[c * N_LEVELS] = 0;
    for (Int first = 0; first < J; first += BLOCK) {
        if (first + g < J) {
            for (int i = 0; i < 5; ++i) tile[i][g] = agents[(i * T + t) * J + first + g];
            members[g] = labels[t * J + first + g];
        }
        __syncthreads();
        for (int j = 0; j < BLOCK && first + j < J && level; ++j) {
            if (!(tile[4][j] > 0)) continue;
            const double df = tile[0][j], error = outcome - tile[1][j];
            const double precision = 1 / (tile[2][j] + tile[3][j] * variance);
            double distance = error * error * precision;
            if (df < 1e7) distance = (df + 1) * log1p(distance / df);
            totals[members[j] * N_LEVELS] += tile[4][j] * sqrt(precision) * exp(-0.5 * distance);
        }
        __syncthreads();
    }
}
