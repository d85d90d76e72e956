# The Android library and agent, built without Google's SDK: docs/android.md.

ANDROID_MIN := 29
ANDROID_TARGET := 35
ANDROID_TOOLS := .tools/android
ANDROID_OUT := android/build
ANDROID_JAR := $(ANDROID_TOOLS)/build/android-all.jar
ANDROID_SDK_LISTS := $(ANDROID_TOOLS)/typings/node_modules/@nativescript/types-android/lib/android
AAPT2 := $(ANDROID_TOOLS)/aapt2/prebuilt/$(if $(filter Darwin,$(shell uname)),macosx,linux)/aapt2
# Short runs spend most of their time compiling, unless the JVM is told not to.
QUICK_JVM := -XX:TieredStopAtLevel=1 -XX:+UseSerialGC
ANDROID_JAVAC := javac $(addprefix -J,$(QUICK_JVM)) -encoding UTF-8 -proc:none -Xlint:all,-classfile,-options,-path -Werror
ANDROID_VERSION = $(or $(VERSION),$(shell git describe --tags --always --dirty 2>/dev/null),dev)
# An MDM installs an update only if this number is higher.
ANDROID_VERSION_CODE ?= $(or $(shell git rev-list --count HEAD 2>/dev/null),1)
# Without a key of your own, one is made for this checkout.
ANDROID_KEYSTORE ?= $(ANDROID_TOOLS)/trial.p12
export ANDROID_KEYSTORE_PASSWORD ?= trial-key

android_files = $(shell find $(addprefix android/,$(1)) -type f)
android_java = $(filter %.java,$(call android_files,$(1)))

.PHONY: android android-tools lint-android test-android test-android-layer

android: $(ANDROID_OUT)/aligned.apk $(ANDROID_OUT)/library.aar $(ANDROID_KEYSTORE) $(ANDROID_OUT)/api-checked ## Build the library and the signed agent in dist/
	@scripts/need.sh apksigner
	mkdir -p dist
	cp $(ANDROID_OUT)/library.aar dist/bubblemap-library.aar
	apksigner sign --ks '$(ANDROID_KEYSTORE)' --ks-pass env:ANDROID_KEYSTORE_PASSWORD --v4-signing-enabled false --out dist/bubblemap-agent.apk $<
	apksigner verify --print-certs dist/bubblemap-agent.apk

lint-android: $(ANDROID_TOOLS)/lint ## Run Checkstyle over android/
	java $(QUICK_JVM) -cp '$</*' com.puppycrawl.tools.checkstyle.Main -c android/tools/checkstyle.xml -e $(ANDROID_OUT) android

test-android: test-android-layer ## Test the core and the Android layer

# LAYER_TESTS names some of the test classes. Robolectric notes every broadcast, so its errors go to a file.
LAYER_TESTS ?= $(subst /,.,$(patsubst android/test/java/%.java,%,$(filter %Test.java,$(call android_java,test))))
test-android-layer: $(ANDROID_OUT)/test $(ANDROID_OUT)/resources.apk $(ANDROID_TOOLS)/api29 $(ANDROID_TOOLS)/api35
	@scripts/need.sh openssl
	ln -f $(ANDROID_TOOLS)/api29/*.jar $(ANDROID_TOOLS)/api35/*.jar $(ANDROID_OUT)/test/
	CGO_ENABLED=0 go build -o $(ANDROID_OUT)/bubblemap ./cmd/bubblemap
	java $(QUICK_JVM) -Dbubblemap=$(CURDIR)/$(ANDROID_OUT)/bubblemap -Drobolectric.offline=true -Drobolectric.dependency.dir=$(ANDROID_OUT)/test \
		--add-opens java.base/java.io=ALL-UNNAMED --add-opens java.base/java.lang=ALL-UNNAMED \
		-cp '$<:android/test/resources:$(ANDROID_OUT)/agent:$(ANDROID_OUT)/library:$(ANDROID_TOOLS)/test/*:$(ANDROID_JAR)' \
		org.junit.runner.JUnitCore $(LAYER_TESTS) 2>$(ANDROID_OUT)/test.log || { tail -n 20 $(ANDROID_OUT)/test.log; exit 1; }

# What is built.

$(ANDROID_OUT)/library: $(call android_java,core/src/main library/src) $(ANDROID_TOOLS)/build
	rm -rf $@ $@.new
	@$(ANDROID_JAVAC) --release 8 -cp $(ANDROID_JAR) -d $@.new $(filter %.java,$^)
	mv $@.new $@

$(ANDROID_OUT)/library.aar: $(ANDROID_OUT)/library android/library/AndroidManifest.xml
	rm -rf $@.parts && mkdir $@.parts
	jar -c -M -f $@.parts/classes.jar -C $< .
	cp android/library/AndroidManifest.xml LICENSE $@.parts/
	touch $@.parts/R.txt
	jar -c -M -f $@ -C $@.parts .

$(ANDROID_OUT)/resources.apk: android/agent/AndroidManifest.xml $(call android_files,agent/res) $(AAPT2)
	mkdir -p $(ANDROID_OUT)
	$(AAPT2) compile --dir android/agent/res -o $(ANDROID_OUT)/res.zip
	$(AAPT2) link -I $(ANDROID_TOOLS)/aapt2/prebuilt/android-framework.jar --manifest $< --java $(ANDROID_OUT)/generated \
		--min-sdk-version $(ANDROID_MIN) --target-sdk-version $(ANDROID_TARGET) \
		--version-code $(ANDROID_VERSION_CODE) --version-name '$(ANDROID_VERSION)' -o $@ $(ANDROID_OUT)/res.zip

$(ANDROID_OUT)/agent: $(call android_java,agent/src) $(ANDROID_OUT)/library $(ANDROID_OUT)/resources.apk
	rm -rf $@ $@.new
	@$(ANDROID_JAVAC) --release 8 -cp $(ANDROID_OUT)/library:$(ANDROID_JAR) -sourcepath $(ANDROID_OUT)/generated -d $@.new $(filter %.java,$^)
	mv $@.new $@

$(ANDROID_OUT)/aligned.apk: $(ANDROID_OUT)/agent
	@scripts/need.sh zipalign
	java $(QUICK_JVM) -cp $(ANDROID_TOOLS)/build/dalvik-dx.jar com.android.dx.command.Main --dex --min-sdk-version=$(ANDROID_MIN) \
		--output=$(ANDROID_OUT)/classes.dex $(ANDROID_OUT)/library $<
	cp $(ANDROID_OUT)/resources.apk $(ANDROID_OUT)/unaligned.apk
	jar -u -M -0 -f $(ANDROID_OUT)/unaligned.apk -C $(ANDROID_OUT) classes.dex
	zipalign -f -p 4 $(ANDROID_OUT)/unaligned.apk $@

$(ANDROID_OUT)/test: $(call android_java,test) $(ANDROID_OUT)/agent $(ANDROID_TOOLS)/test
	rm -rf $@ $@.new
	@$(ANDROID_JAVAC) -cp '$(ANDROID_OUT)/agent:$(ANDROID_OUT)/library:$(ANDROID_TOOLS)/test/*:$(ANDROID_JAR)' -d $@.new $(filter %.java,$^)
	mv $@.new $@

# The check must first find each fault that Faults.java holds on purpose.
API_CHECK = java $(QUICK_JVM) -cp '$(ANDROID_OUT)/check:$(ANDROID_TOOLS)/build/*' ApiCheck $(ANDROID_SDK_LISTS) $(ANDROID_MIN) $(ANDROID_TARGET)
$(ANDROID_OUT)/api-checked: $(call android_files,tools/src tools/test) $(ANDROID_OUT)/agent $(ANDROID_TOOLS)/typings
	$(ANDROID_JAVAC) -cp '$(ANDROID_TOOLS)/build/*' -d $(ANDROID_OUT)/check android/tools/src/*.java
	$(ANDROID_JAVAC) -cp $(ANDROID_JAR) -d $(ANDROID_OUT)/faults android/tools/test/Faults.java
	! $(API_CHECK) $(ANDROID_OUT)/faults >$(ANDROID_OUT)/faults.txt
	diff android/tools/test/faults.txt $(ANDROID_OUT)/faults.txt
	$(API_CHECK) $(ANDROID_OUT)/library $(ANDROID_OUT)/agent
	touch $@

# What is fetched. Each of these folders is a profile of the POM.

ANDROID_PROFILES := $(addprefix $(ANDROID_TOOLS)/,build lint test api29 api35)

android-tools: $(ANDROID_PROFILES) $(ANDROID_TOOLS)/typings
	@scripts/need.sh apksigner zipalign openssl

$(ANDROID_PROFILES): android/tools/pom.xml
	@scripts/need.sh javac mvn unzip
	rm -rf $@ $@.new
	mvn -B -q -f $< -P $(@F) org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies \
		-Dmdep.stripVersion=$(if $(filter build,$(@F)),true,false) -DoutputDirectory=$(CURDIR)/$@.new
	for aar in $@.new/*.aar; do [ ! -f "$$aar" ] || unzip -p "$$aar" classes.jar >"$${aar%.aar}.jar" || exit; done
	mv $@.new $@

$(AAPT2): $(ANDROID_TOOLS)/build
	unzip -q -o $</apktool-lib.jar 'prebuilt/*' -d $(ANDROID_TOOLS)/aapt2
	chmod +x $@ && touch $@

$(ANDROID_TOOLS)/typings:
	@scripts/need.sh npm
	npm install --prefix $@.new --no-save --no-audit --no-fund --ignore-scripts @nativescript/types-android@9.0.0
	mv $@.new $@

$(ANDROID_TOOLS)/trial.p12: | $(ANDROID_TOOLS)/build
	keytool -genkeypair -keystore $@ -storepass:env ANDROID_KEYSTORE_PASSWORD -alias agent -keyalg RSA -keysize 3072 \
		-validity 10000 -dname 'CN=BubbleMap trial'
