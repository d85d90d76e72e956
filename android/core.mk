# The agent's core, which needs only a JDK. See docs/android-core.md.

CORE_BUILD := .tools/android-core
CORE_MAIN := $(shell find android/core/src/main -name '*.java')
CORE_TESTS := $(shell find android/core/src/test -name '*.java')
CORE_JAVA := java -cp '$(CORE_BUILD)/classes:$(CORE_BUILD)/jars/*'
CORE_PACKAGE := io.github.bubblemap.core

.PHONY: test-android test-android-core measure-android-core

test-android: test-android-core

# TESTS=GuardTest chooses a part.
test-android-core: $(CORE_BUILD)/classes ## Test the agent's core, alone and against the real service
	go build -o $(CORE_BUILD)/bubblemap ./cmd/bubblemap
	$(CORE_JAVA) -XX:TieredStopAtLevel=1 -Dbubblemap=$(CORE_BUILD)/bubblemap org.junit.runner.JUnitCore \
		$(addprefix $(CORE_PACKAGE).,$(or $(TESTS),$(basename $(notdir $(filter %Test.java,$(CORE_TESTS))))))

measure-android-core: $(CORE_BUILD)/classes ## Measure the core's bytes and processor time on the recordings in RECORDINGS
	$(CORE_JAVA) $(CORE_PACKAGE).Measure $(RECORDINGS)

$(CORE_BUILD)/jars: android/core/pom.xml
	@scripts/need.sh javac mvn
	rm -rf $@ $@.new
	mvn -B -q -f $< org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies -DoutputDirectory=$(CURDIR)/$@.new
	mv $@.new $@

$(CORE_BUILD)/classes: $(CORE_BUILD)/jars $(CORE_MAIN) $(CORE_TESTS)
	@scripts/need.sh javac
	rm -rf $@ $@.new
	@javac --release 8 -encoding UTF-8 -Xlint:all,-options -Werror -d $@.new $(CORE_MAIN)
	@javac -encoding UTF-8 -Xlint:all -Werror -cp '$@.new:$</*' -d $@.new $(CORE_TESTS)
	mv $@.new $@
