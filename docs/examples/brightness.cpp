// Follow the brightness of a device, and set it if a level is given:
//
//     ./brightness panel 800
//
// Build it, in a copy of this directory, with: cmake -B build && cmake --build build

#include "backlight.h" // generated from org.semlight1.Backlight.xml

#include <QCoreApplication>
#include <cstdio>
#include <cstdlib>

class Brightness : public QObject {
    Q_OBJECT

public:
    explicit Brightness(const QString &path)
        : backlight("org.semlight1", path, bus), owner("org.semlight1", bus)
    {
        // A generated proxy does not report changes, so subscribe to them before the first read.
        bus.connect(backlight.service(), path, "org.freedesktop.DBus.Properties",
                    "PropertiesChanged", {backlight.interface()}, {},
                    this, SLOT(onChanges(QString, QVariantMap)));
        // A daemon that has restarted may have another level, and sends no signal for it.
        connect(&owner, &QDBusServiceWatcher::serviceRegistered, this, &Brightness::read);
        read();
    }

    // It does not block, so a slider can call it on every move.
    void set(uint level)
    {
        auto call = new QDBusPendingCallWatcher(backlight.SetBrightness(level), this);
        connect(call, &QDBusPendingCallWatcher::finished, this, [call] {
            if (call->isError())
                fail(call->error());
            call->deleteLater();
        });
    }

private slots:
    void onChanges(const QString &, const QVariantMap &changes)
    {
        if (changes.contains("Brightness"))
            show(changes["Brightness"].toUInt());
    }

private:
    void read()
    {
        const uint level = backlight.brightness();
        if (backlight.lastError().isValid())
            fail(backlight.lastError());
        show(level);
    }

    static void show(uint level)
    {
        std::printf("%u\n", level);
        std::fflush(stdout);
    }

    static void fail(const QDBusError &error)
    {
        std::fprintf(stderr, "%s\n", qPrintable(error.message()));
        std::exit(1);
    }

    QDBusConnection bus = QDBusConnection::systemBus();
    OrgSemlight1BacklightInterface backlight;
    QDBusServiceWatcher owner;
};

int main(int argc, char **argv)
{
    QCoreApplication app(argc, argv);
    const QStringList arguments = app.arguments();
    bool valid = arguments.size() == 2;
    const uint level = arguments.size() == 3 ? arguments[2].toUInt(&valid) : 0;
    if (!valid) {
        std::fputs("usage: brightness DEVICE [LEVEL]\n", stderr);
        return 2;
    }

    Brightness brightness("/org/semlight1/devices/" + QString(arguments[1]).replace('-', '_'));
    if (arguments.size() == 3)
        brightness.set(level);
    return app.exec();
}

#include "brightness.moc"
