/* Times LIBSVM's own predict call, with files and start-up left out.
 * Usage: time_libsvm MODEL POINTS DIMENSIONS, where POINTS is raw float32.
 * Prints the nanoseconds for one call, and the sum of the decision values. */
#include <libsvm/svm.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { points = 256, rounds = 200 };

int main(int argc, char **argv) {
	if (argc != 4) return 2;
	struct svm_model *model = svm_load_model(argv[1]);
	FILE *file = fopen(argv[2], "rb");
	int dimensions = atoi(argv[3]);
	struct svm_node *nodes = calloc(points * (dimensions + 1), sizeof *nodes);
	if (!model || !file || !nodes) return 1;
	for (int i = 0; i < points * (dimensions + 1); i++) {
		int column = i % (dimensions + 1);
		float value = 0;
		if (column < dimensions && fread(&value, sizeof value, 1, file) != 1) return 1;
		nodes[i] = (struct svm_node){column < dimensions ? column + 1 : -1, value};
	}

	struct timespec start, end;
	double sum = 0, decision;
	clock_gettime(CLOCK_MONOTONIC, &start);
	for (int i = 0; i < points * rounds; i++) {
		svm_predict_values(model, nodes + i % points * (dimensions + 1), &decision);
		sum += decision;
	}
	clock_gettime(CLOCK_MONOTONIC, &end);
	printf("%f %f\n", ((end.tv_sec - start.tv_sec) * 1e9 + (end.tv_nsec - start.tv_nsec)) / (points * rounds), sum / rounds);
	return 0;
}
